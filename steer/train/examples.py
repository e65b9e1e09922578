"""What `base` and the surveyor learn from: roads, small cars' worlds, and views with no track."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from pathlib import Path
from random import Random

import cv2
import numpy as np
from numpy.typing import NDArray

from steer.base.pool import in_order
from steer.base.terminal import progress
from steer.car.images import Image, encode_jpeg
from steer.car.path import UNKNOWN
from steer.car.rig import UDACITY
from steer.dataset.frames import packing
from steer.sim.generate import HALF_SIZE, SNAPSHOT_QUALITY, SNAPSHOTS_PER_TRACK, snapshot_look
from steer.sim.grades import GRADES, Grade
from steer.sim.poses import FARTHEST_M, random_camera, random_place
from steer.sim.render.frame import Scene, render
from steer.sim.scenarios import Scenario, scenarios
from steer.sim.small.snapshots import lost_snapshots, small_snapshots
from steer.sim.track import Place, Pose, Track
from steer.sim.world import landscape_of, track_of
from steer.survey.surveyor import PROBES_M

# A label has the steering and the path, then the surveyor's offsets, headings and half width.
# All are NaN where there is no track, and the first two where the car is too far from its line.
DRIVING, ROAD = slice(0, 7), slice(7, 16)
NO_TRACK = [math.nan] * ROAD.stop
Example = tuple[bytes, list[float]]

GRADES_IN_TURN = (
    "mountain", "lake", "jungle", "mountain", "highway", "hills", "lake", "mountain", "jungle",
    "canyon", "mountain", "highway", "jungle", "rolling",
)  # fmt: skip
# For each car, how many worlds of each kind are rendered for one round. A small car meets roads
# too, in the Donkey simulator.
WORLDS = {"udacity": {"road": 172}, "donkeycar": {"road": 22, "small": 136, "lost": 14}}
LOOKAHEAD_M = 7.5
LOST_SHARE, OFF_ROAD_SHARE, IN_A_LANE_SHARE = 0.04, 0.06, 0.2  # the rest stand as in `simulate`
OFF_ROAD_M = 2.5  # past the edge
GREY_SHARE = 0.03
FEW_WORLDS, FEW_FRAMES = 8, 40


def render_examples(car: str, seed: int, folder: Path) -> NDArray[np.float32]:
    """Pack the frames of one round, and return their labels."""
    makers = {"road": road_examples, "small": small_examples, "lost": lost_examples}
    jobs = [
        partial(makers[world], scenario, SNAPSHOTS_PER_TRACK)
        for world, count in WORLDS[car].items()
        for scenario in scenarios("train", count, GRADES_IN_TURN, seed)
    ]
    labels = []
    with packing(folder) as append:
        for piece in progress(in_order(jobs), "simulating", len(jobs)):
            for jpeg, label in piece:
                append(jpeg)
                labels.append(label)
    return np.array(labels, np.float32)


def half_lost(car: str, seed: int) -> list[Example]:
    """A few frames of that car's worlds, of which about half show no track."""
    makers: list[Callable[[Scenario, int], list[Example]]] = [small_examples, lost_examples]
    makers = [partial(road_examples, lost_share=0.5)] if car == UDACITY.car else makers
    chosen = scenarios("train", FEW_WORLDS, GRADES_IN_TURN, seed)
    return [each for its, make in zip(chosen, cycle(makers)) for each in make(its, FEW_FRAMES)]


def road_examples(scenario: Scenario, count: int, lost_share: float = LOST_SHARE) -> list[Example]:
    made = _roads(scenario, count, lost_share)
    return [(encode_jpeg(image, SNAPSHOT_QUALITY), label) for image, label in made]


def small_examples(scenario: Scenario, count: int) -> list[Example]:
    rng = Random(f"colours {scenario.seed}")
    return [
        (_recoloured(each.image, rng), label_of(each.track, each.place, each.half_width_m))
        for each in small_snapshots(scenario, count)
    ]


def lost_examples(scenario: Scenario, count: int) -> list[Example]:
    rng = Random(f"colours {scenario.seed}")
    return [(_recoloured(image, rng), NO_TRACK) for image in lost_snapshots(scenario, count)]


def label_of(track: Track, place: Place, half_width_m: float) -> list[float]:
    driving = [track.pursue(place, LOOKAHEAD_M), *track.path(place)]
    if abs(place.offset_m) > FARTHEST_M:
        driving = [math.nan, *UNKNOWN]
    _, offsets_m, headings_rad = zip(*probes(track, place), strict=True)
    return [*driving, *offsets_m, *headings_rad, half_width_m]


def probes(track: Track, place: Place) -> list[Place]:
    """Where the points ahead of a car at `place` lie on the road."""
    x_m, z_m, heading_rad = track.pose(place)
    east, north = math.sin(heading_rad), math.cos(heading_rad)
    found = [place]
    for ahead_m in PROBES_M[1:] / math.hypot(1, track.slope_at(place.along_m)):
        pose = Pose(x_m + ahead_m * east, z_m + ahead_m * north, heading_rad)
        found.append(track.locate(pose, found[-1].along_m))
    return found


def _roads(
    scenario: Scenario, count: int, lost_share: float
) -> Iterator[tuple[Image, list[float]]]:
    rng, track = Random(f"examples {scenario.seed}"), track_of(scenario)
    grade, land = GRADES[scenario.grade], landscape_of(scenario, track)
    for number in range(count):
        look, along_m = snapshot_look(grade, rng), (number + rng.random()) / count * track.length_m
        half_width_m = look.roadside.half_width_m
        place = _place(grade, track, along_m, half_width_m, rng)
        label = label_of(track, place, half_width_m)
        if rng.random() < lost_share:  # beside the road, and facing away from it
            side = rng.choice((-1, 1))
            place = Place(along_m, side * (half_width_m + 1), side * rng.uniform(1.1, 2))
            label = NO_TRACK
        camera = random_camera(grade, track, place, rng)
        yield render(Scene(track, land, look), place, camera, HALF_SIZE), label


def _place(grade: Grade, track: Track, along_m: float, half_width_m: float, rng: Random) -> Place:
    chance = rng.random()
    if chance < OFF_ROAD_SHARE:
        offset_m = rng.choice((-1, 1)) * (half_width_m + rng.uniform(-1, OFF_ROAD_M))
        return Place(along_m, offset_m, rng.gauss(0, 0.35))
    if chance < OFF_ROAD_SHARE + IN_A_LANE_SHARE:
        return Place(along_m, rng.uniform(-1, 1) * (half_width_m - 0.4), rng.gauss(0, 0.12))
    return random_place(grade, track, along_m, half_width_m, rng)


def _recoloured(view: Image, rng: Random) -> bytes:
    """At half size. Cheap cameras differ widely in their colours, and some have none."""
    saturation = 0.0 if rng.random() < GREY_SHARE else rng.uniform(0.5, 1.3)
    small = cv2.resize(view, (HALF_SIZE.width, HALF_SIZE.height), interpolation=cv2.INTER_AREA)
    mixed = cv2.transform(small, saturation * np.eye(3) + (1 - saturation) / 3)
    return encode_jpeg(np.asarray(mixed, np.uint8), SNAPSHOT_QUALITY)
