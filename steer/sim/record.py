"""Recording a driver with the three cameras, in memory or as the Unity simulator would."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from typing import NamedTuple

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.car.camera import RECORDING_CAMERAS
from steer.car.images import encode_jpeg
from steer.car.pilot import MPS_PER_MPH, Bearings
from steer.dataset.table import CAMERAS
from steer.sim.drivers import DRIVERS
from steer.sim.scenarios import Scenario
from steer.sim.world import RATE_HZ, TrackWorld

LOG = "driving_log.csv"


class Instant(NamedTuple):
    time_s: float
    steering: float
    throttle: float
    speed_mps: float
    jpegs: list[bytes]  # in the order of CAMERAS
    path: Bearings  # of the centre line
    centre_m: float  # to the car's right
    half_width_m: float


def drive(
    scenario: Scenario, driver: str, distance_m: float, speed_mps: float
) -> Iterator[Instant]:
    """Each instant's pictures, with the controls that the driver chose on seeing them."""
    if driver not in DRIVERS:
        raise SteerError(f"{driver!r} is not a driver. Choose one of: {', '.join(DRIVERS)}.")
    world = TrackWorld(scenario, distance_m, speed_mps)
    pilot = DRIVERS[driver](world, speed_mps)
    state, dt_s = world.reset(), 0.0
    while not state.finished:
        frames = [world.frame(camera) for camera in RECORDING_CAMERAS]
        command = pilot.act(frames[0], state.speed_mps, dt_s)
        jpegs = [encode_jpeg(frame) for frame in frames]
        place = world.position
        centre_m = -place.offset_m / math.cos(place.heading_rad)
        road = world.track.path(place), centre_m, world.half_width_m
        yield Instant(state.time_s, pilot.label, command.throttle, state.speed_mps, jpegs, *road)
        state, dt_s = world.step(command), 1 / RATE_HZ


def record(
    folder: Path, scenario: Scenario, driver: str, distance_m: float, speed_mps: float
) -> int:
    """Write driving_log.csv and IMG/ into `folder`, and return the number of rows."""
    images = folder.resolve() / "IMG"
    if (folder / LOG).exists():
        raise SteerError(f"{folder} already holds a recording. Choose another folder.")
    check_can_be_made(images)
    started, lines = _start_time(scenario, driver, speed_mps), []
    for instant in drive(scenario, driver, distance_m, speed_mps):
        images.mkdir(parents=True, exist_ok=True)
        stamp = f"{started + timedelta(seconds=instant.time_s):%Y_%m_%d_%H_%M_%S_%f}"[:-3]
        paths = [images / f"{camera}_{stamp}.jpg" for camera in CAMERAS]
        for path, jpeg in zip(paths, instant.jpegs, strict=True):
            path.write_bytes(jpeg)
        pedals = max(0.0, instant.throttle), max(0.0, -instant.throttle)
        numbers = instant.steering, *pedals, instant.speed_mps / MPS_PER_MPH
        lines.append(",".join([*map(str, paths), *(f"{number:.7G}" for number in numbers)]) + "\n")
    write_text(folder / LOG, "".join(lines))
    return len(lines)


def check_can_be_made(folder: Path) -> None:
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise SteerError(f"a file is in the way of the folder {folder}. Choose another folder.")


def _start_time(scenario: Scenario, driver: str, speed_mps: float) -> datetime:
    """Rows are told apart by their stamps, and this runs faster than the wall clock, on which
    two recordings would overlap. So each drive has a moment of its own, within twenty years."""
    rng = Random(f"{scenario.name} {driver} {speed_mps:.3f}")
    return datetime(2000, 1, 1) + timedelta(milliseconds=rng.randrange(20 * 365 * 86_400_000))
