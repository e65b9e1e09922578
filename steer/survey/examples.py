"""What the surveyor learns from: rendered frames from anywhere on a road, and from beside it."""

import math
from functools import partial
from pathlib import Path
from random import Random

import numpy as np
from numpy.typing import NDArray

from steer.base.pool import in_order
from steer.base.terminal import progress
from steer.car.images import encode_jpeg
from steer.dataset.frames import packing
from steer.sim.generate import HALF_SIZE, SNAPSHOT_QUALITY, SNAPSHOTS_PER_TRACK, snapshot_look
from steer.sim.grades import GRADES, Grade
from steer.sim.poses import random_camera, random_place
from steer.sim.render.frame import Scene, render
from steer.sim.scenarios import Scenario, scenarios
from steer.sim.track import Place, Pose, Track
from steer.sim.world import landscape_of, track_of
from steer.survey.surveyor import PROBES_M

GRADES_IN_TURN = (
    "mountain", "lake", "jungle", "canyon", "mountain", "lake", "hills", "mountain", "canyon",
    "rolling", "jungle",
)  # fmt: skip
TRACKS_SEED = 1  # base has 0, so the two never learn from one road
OFF_ROAD_SHARE = 0.1
OFF_ROAD_M = 2.5  # past the edge
IN_A_LANE_SHARE = 0.45  # the rest stand as in the snapshots that drivers learn from


def render_examples(count: int, folder: Path) -> NDArray[np.float64]:
    """Pack the frames, and return their offsets, headings and half width, as in a Sighting."""
    tracks = scenarios("train", count // SNAPSHOTS_PER_TRACK, GRADES_IN_TURN, TRACKS_SEED)
    labels = []
    with packing(folder) as append:
        jobs = [partial(examples, scenario, SNAPSHOTS_PER_TRACK) for scenario in tracks]
        for piece in progress(in_order(jobs), "simulating", len(jobs)):
            for jpeg, label in piece:
                append(jpeg)
                labels.append(label)
    return np.array(labels)


def examples(scenario: Scenario, count: int) -> list[tuple[bytes, list[float]]]:
    rng, track = Random(f"surveyor {scenario.seed}"), track_of(scenario)
    grade, land = GRADES[scenario.grade], landscape_of(scenario, track)
    made = []
    for number in range(count):
        look = snapshot_look(grade, rng)
        half_width_m = look.roadside.half_width_m
        place = _place(grade, track, (number + rng.random()) / count, half_width_m, rng)
        camera = random_camera(grade, track, place, rng)
        image = render(Scene(track, land, look), place, camera, HALF_SIZE)
        _, offsets_m, headings_rad = zip(*probes(track, place), strict=True)
        label = [*offsets_m, *headings_rad, half_width_m]
        made.append((encode_jpeg(image, SNAPSHOT_QUALITY), label))
    return made


def probes(track: Track, place: Place) -> list[Place]:
    """Where the points ahead of a car at `place` lie on the road."""
    x_m, z_m, heading_rad = track.pose(place)
    east, north = math.sin(heading_rad), math.cos(heading_rad)
    found = [place]
    for ahead_m in PROBES_M[1:] / math.hypot(1, track.slope_at(place.along_m)):
        pose = Pose(x_m + ahead_m * east, z_m + ahead_m * north, heading_rad)
        found.append(track.locate(pose, found[-1].along_m))
    return found


def _place(grade: Grade, track: Track, lap_share: float, half_width_m: float, rng: Random) -> Place:
    along_m, chance = lap_share * track.length_m, rng.random()
    if chance < OFF_ROAD_SHARE:
        offset_m = rng.choice((-1, 1)) * (half_width_m + rng.uniform(-1, OFF_ROAD_M))
        return Place(along_m, offset_m, rng.gauss(0, 0.35))
    if chance < OFF_ROAD_SHARE + IN_A_LANE_SHARE:
        return Place(along_m, rng.uniform(-1, 1) * (half_width_m - 0.4), rng.gauss(0, 0.12))
    return random_place(grade, track, along_m, half_width_m, rng)
