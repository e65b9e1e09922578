"""Single frames of small cars' worlds with exact labels, to train on."""

import math
from collections.abc import Callable, Iterator
from random import Random
from typing import NamedTuple

import cv2
import numpy as np

from steer.car.images import Image
from steer.car.lens import sources
from steer.car.pilot import Bearings, clamp
from steer.car.rig import Rig
from steer.sim.poses import FARTHEST_M, IN_VIEW_RAD
from steer.sim.scenarios import Scenario
from steer.sim.small.camera import Motion, SmallCamera
from steer.sim.small.course import KINDS, Lane, random_lane, random_loop
from steer.sim.small.furniture import furnished
from steer.sim.small.look import random_look
from steer.sim.track import Place, Track
from steer.sim.world import along_arc

ASTRAY_CHANCE = 0.35
PER_SITE = 50  # snapshots that share a lane, its furniture and a camera, which are slow to make
NARROWEST_M = 1.6  # of a half width
# The deviation of the error in each value. One of scale would only resize the world.
RIG_ERRORS = {
    "horizon_row": 1.2, "field_of_view_deg": 4, "roll_deg": 0.8, "yaw_deg": 0.7,
    "ahead_heights": 0.1,
}  # fmt: skip


class SmallSnapshot(NamedTuple):
    image: Image  # as the pipeline shows it to a network, 320x160
    path: Bearings
    centre_m: float  # to the car's right
    half_width_m: float
    frame: Image  # as the car's camera took it


def small_snapshots(scenario: Scenario, count: int) -> Iterator[SmallSnapshot]:
    """Only the scenario's seed counts. It gives one loop, so ask for a few hundred at the most."""
    rng = Random(f"small snapshots {scenario.seed}")
    kind = rng.choice(list(KINDS.values()))
    track, plan = random_loop(kind, rng)
    for first in range(0, count, PER_SITE):
        lane, rig = random_lane(kind, NARROWEST_M, rng), _random_rig(rng)
        site, camera = furnished(kind, plan, lane, rng), SmallCamera(rig, rig.height_m, rng)
        errors = {name: rng.gauss(getattr(rig, name), sd) for name, sd in RIG_ERRORS.items()}
        rectified = rectifier(rig.model_copy(update=errors))
        for _ in range(min(PER_SITE, count - first)):
            place, path = _random_place(track, lane, rig, rng)
            turn_per_m = rng.gauss(track.curvature_at(place.along_m), 0.05)
            motion = Motion(rng.uniform(0, 100), rng.uniform(3, 18), turn_per_m)
            frame = camera.frame(site, random_look(kind, lane, rng), track.pose(place), motion, rng)
            centre_m = -place.offset_m / math.cos(place.heading_rad)
            yield SmallSnapshot(rectified(frame), path, centre_m, lane.half_width_m, frame)


def rectifier(rig: Rig) -> Callable[[Image], Image]:
    """`rectified` in whole numbers, and without its cache, which would keep every rig."""
    whole, part = cv2.convertMaps(sources.__wrapped__(rig), np.empty(0), cv2.CV_16SC2)
    return lambda frame: np.asarray(cv2.remap(frame, whole, part, cv2.INTER_LINEAR), np.uint8)


def _random_rig(rng: Random) -> Rig:
    return Rig(
        width_px=160, height_px=120, horizon_row=rng.uniform(18, 56),
        field_of_view_deg=rng.triangular(62, 150, 120), fisheye=1 - 0.7 * rng.random() ** 3,
        roll_deg=rng.gauss(0, 2.5), yaw_deg=rng.gauss(0, 2), ahead_heights=rng.uniform(0.2, 1.1),
        hidden_rows=rng.choice((0, 0, rng.randrange(5, 28))),
        turn_radius_heights=1.9 * 3.4 ** rng.random() ** 1.3,
    )  # fmt: skip


def _random_place(track: Track, lane: Lane, rig: Rig, rng: Random) -> tuple[Place, Bearings]:
    """More often before a bend, and drawn again until the camera has a view of the lane."""
    # A car can cross a line but not a wall, and among many lanes it must be clear which it has.
    room_m = lane.half_width_m + {"walls": -0.6, "lanes": -0.3}.get(lane.marking, 0.6)
    in_view_rad = min(IN_VIEW_RAD, math.radians(rig.field_of_view_deg) / 2)
    while True:
        choices_m = [rng.uniform(0, track.length_m) for _ in range(2)]
        along_m = max(choices_m, key=lambda at_m: abs(track.curvature_at(at_m + 6)))
        offset_m, heading_rad = rng.gauss(0, 0.3 * lane.half_width_m), rng.gauss(0, 0.13)
        if rng.random() < ASTRAY_CHANCE:
            offset_m, heading_rad = rng.uniform(-room_m, room_m), rng.gauss(0, 0.3)
        place = Place(along_m, clamp(offset_m, min(room_m, FARTHEST_M)), clamp(heading_rad, 0.7))
        lens = along_arc(track.pose(place), 0.0, rig.ahead_heights * rig.height_m)
        if max(abs(place.offset_m), abs(track.locate(lens, along_m).offset_m)) <= room_m:
            path = track.path(place)
            if abs(path[1]) < in_view_rad:
                return place, path
