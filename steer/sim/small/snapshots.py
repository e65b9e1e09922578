"""Single frames of small cars' worlds with exact labels, to train on."""

import math
from collections.abc import Callable, Iterator
from random import Random
from typing import NamedTuple

import cv2
import numpy as np

from steer.car.camera import Matrix
from steer.car.images import Image
from steer.car.lens import sources
from steer.car.pilot import clamp
from steer.car.rig import Rig
from steer.sim.poses import FARTHEST_M, IN_VIEW_RAD
from steer.sim.scenarios import Scenario
from steer.sim.small.camera import Motion, SmallCamera
from steer.sim.small.course import KINDS, UNMARKED, Lane, random_lane, random_loop
from steer.sim.small.furniture import furnished
from steer.sim.small.look import random_look
from steer.sim.track import Place, Pose, Track
from steer.sim.world import along_arc

ASTRAY_CHANCE, OUTSIDE_CHANCE = 0.35, 0.06
OUTSIDE_M = 2.0  # past a line
PER_SITE = 50  # snapshots that share a lane, its furniture and a camera, which are slow to make
NARROWEST_M = 1.6  # of a half width
SIZES = 0.8, 1.9, 1.1  # of a world, against its plan: the least, the greatest and the likeliest
# The deviation of the error in each value, which is up to twice this for a rig that fits poorly.
RIG_ERRORS = {
    "horizon_row": 1.4, "field_of_view_deg": 6, "roll_deg": 1.4, "yaw_deg": 0.7,
    "ahead_heights": 0.2,
}  # fmt: skip


class SmallSnapshot(NamedTuple):
    image: Image  # as the pipeline shows it to a network, 320x160
    track: Track
    place: Place
    half_width_m: float
    frame: Image  # as the car's camera took it


def small_snapshots(scenario: Scenario, count: int) -> Iterator[SmallSnapshot]:
    """Only the scenario's seed counts. It gives one loop, so ask for a few hundred at the most."""
    rng = Random(f"small snapshots {scenario.seed}")
    kind = rng.choice(list(KINDS.values()))
    track, plan = random_loop(kind, rng)
    for first in range(0, count, PER_SITE):
        lane, rig = random_lane(kind, NARROWEST_M, rng), _random_rig(rng)
        # A single line has a lane of fixed width, which resizing would change.
        size = 1.0 if lane.marking == "line" else rng.triangular(*SIZES)
        site, camera = furnished(kind, plan, lane, rng), SmallCamera(rig, rig.height_m / size, rng)
        rectified, resized = rectifier(_as_measured(rig, rng)), Track(size * track.points)
        for _ in range(min(PER_SITE, count - first)):
            place = _random_place(track, lane, rig, rig.height_m / size, rng)
            motion = _random_motion(track.curvature_at(place.along_m), rng)
            frame = camera.frame(site, random_look(kind, lane, rng), track.pose(place), motion, rng)
            place = Place(size * place.along_m, size * place.offset_m, place.heading_rad)
            yield SmallSnapshot(rectified(frame), resized, place, size * lane.half_width_m, frame)


def lost_snapshots(scenario: Scenario, count: int) -> Iterator[Image]:
    """Views with no track: a bare floor, a wall, a car that is lifted, and a blinded camera."""
    rng = Random(f"lost snapshots {scenario.seed}")
    kind, lane = rng.choice(list(KINDS.values())), Lane(UNMARKED, NARROWEST_M)
    track, plan = random_loop(kind, rng)
    for first in range(0, count, PER_SITE // 5):
        site, rig = furnished(kind, plan, lane, rng), _random_rig(rng)
        lifted = {"horizon_row": rng.uniform(-60, 105), "roll_deg": rng.gauss(0, 25)}
        held, height_m = rig, rig.height_m
        if rng.random() < 0.25:
            held, height_m = rig.model_copy(update=lifted), rng.uniform(2, 14)
        camera, rectified = SmallCamera(held, height_m, rng), rectifier(rig)
        for _ in range(min(PER_SITE // 5, count - first)):
            look = random_look(kind, lane, rng)
            if rng.random() < 0.15:
                level = rng.choice((rng.uniform(0, 8), rng.uniform(0, 8), rng.uniform(700, 3000)))
                look = look._replace(sensor=look.sensor._replace(level=level, flare=rng.random()))
            pose = track.pose(Place(rng.uniform(0, track.length_m), 0, rng.gauss(0, 1)))
            if rng.random() < 0.3:
                pose = _facing(rng.choice(site.panels), rig.ahead_heights * height_m, rng)
            yield rectified(camera.frame(site, look, pose, _random_motion(0.0, rng), rng))


def _facing(panel: Matrix, lens_m: float, rng: Random) -> Pose:
    x_m, z_m = (panel[:2] + panel[2:4]) / 2
    towards = Pose(x_m, z_m, math.atan2(x_m, z_m) + rng.gauss(0, 0.4))
    return along_arc(towards, 0.0, -lens_m - rng.uniform(0.3, 4))


def _as_measured(rig: Rig, rng: Random) -> Rig:
    poorness = 2 * rng.random()
    errors = {name: rng.gauss(getattr(rig, name), poorness * sd) for name, sd in RIG_ERRORS.items()}
    return rig.model_copy(update=errors)


def _random_motion(curvature_per_m: float, rng: Random) -> Motion:
    return Motion(rng.uniform(0, 100), rng.uniform(3, 18), rng.gauss(curvature_per_m, 0.05))


def rectifier(rig: Rig) -> Callable[[Image], Image]:
    """`rectified` in whole numbers, and without its cache, which would keep every rig."""
    whole, part = cv2.convertMaps(sources.__wrapped__(rig), np.empty(0), cv2.CV_16SC2)
    return lambda frame: np.asarray(cv2.remap(frame, whole, part, cv2.INTER_LINEAR), np.uint8)


def _random_rig(rng: Random) -> Rig:
    return Rig(
        width_px=160, height_px=120, horizon_row=rng.uniform(12, 58),
        field_of_view_deg=rng.triangular(48, 152, 115), fisheye=1 - 0.7 * rng.random() ** 3,
        roll_deg=rng.gauss(0, 2.5), yaw_deg=rng.gauss(0, 2), ahead_heights=rng.uniform(0.2, 1.4),
        hidden_rows=rng.choice((0, 0, rng.randrange(5, 28))),
        turn_radius_heights=1.6 * 4 ** rng.random() ** 1.2,
    )  # fmt: skip


def _random_place(track: Track, lane: Lane, rig: Rig, height_m: float, rng: Random) -> Place:
    """More often before a bend, and drawn again until the camera has a view of the lane."""
    # A car can cross a line but not a wall, and among many lanes it must be clear which it has.
    beyond_m = OUTSIDE_M if rng.random() < OUTSIDE_CHANCE else 0.6
    room_m = lane.half_width_m + {"walls": -0.6, "lanes": -0.3}.get(lane.marking, beyond_m)
    in_view_rad = min(IN_VIEW_RAD, math.radians(rig.field_of_view_deg) / 2 + 0.1)
    while True:
        choices_m = [rng.uniform(0, track.length_m) for _ in range(2)]
        along_m = max(choices_m, key=lambda at_m: abs(track.curvature_at(at_m + 6)))
        offset_m, heading_rad = rng.gauss(0, 0.3 * lane.half_width_m), rng.gauss(0, 0.15)
        if beyond_m == OUTSIDE_M or rng.random() < ASTRAY_CHANCE:
            offset_m, heading_rad = rng.uniform(-room_m, room_m), rng.gauss(0, 0.3)
        place = Place(along_m, clamp(offset_m, min(room_m, FARTHEST_M)), clamp(heading_rad, 0.7))
        lens = along_arc(track.pose(place), 0.0, rig.ahead_heights * height_m)
        is_inside = abs(track.locate(lens, along_m).offset_m) <= room_m
        if is_inside and abs(track.path(place)[1]) < in_view_rad:
            return place
