"""The simulated training data: snapshots and laps, made on every core in a fixed order.

A snapshot is a single frame with its own piece of road, look, pose and exact label.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import pandas as pd

from steer.base.pool import in_order
from steer.base.terminal import progress
from steer.car.images import Image, encode_jpeg
from steer.car.motion import SPEEDING_UP_S
from steer.car.pilot import Bearings
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH, TOP_SPEED_MPS
from steer.car.warp import Window
from steer.dataset.frames import JPEGS, packing
from steer.dataset.table import BEARINGS, CAMERAS, NO_FRAME, SNAPSHOT, SOURCE_COLUMNS
from steer.params import Simulate
from steer.sim.grades import GRADES, Grade, happens
from steer.sim.habits import CAREFUL, Habits
from steer.sim.poses import random_camera, random_place
from steer.sim.record import drive
from steer.sim.render.frame import Scene, render
from steer.sim.render.look import Look, random_look
from steer.sim.scenarios import WEATHERS, Scenario, scenarios
from steer.sim.track import Place
from steer.sim.world import landscape_of, track_of

# The networks shrink their view further than this, and it costs a quarter of a whole frame.
HALF_SIZE = Window.of_rows(0, FRAME_HEIGHT, FRAME_WIDTH // 2, FRAME_HEIGHT // 2)
_WEATHERS = (*WEATHERS, "clear", "clear", "dusk")  # shadows are what needs the most practice

SNAPSHOTS_PER_TRACK = 250
SNAPSHOT_QUALITY = 85  # at half size, Unity's 75 would blur twice as much
LAP_GRADES = ("lake", "rolling")  # nobody drives the jungle well on keys at full speed
RECOVERY_SHARE = 0.5  # of a keyboard lap's length: recovery laps need no validation block

Piece = list[tuple[dict[str, Any], list[bytes]]]  # rows, each with its JPEGs


class Snapshot(NamedTuple):
    image: Image
    steering: float
    path: Bearings
    place: Place
    speed_mps: float  # to make for


def snapshots(
    scenario: Scenario, count: int, lookahead_m: float, habits: Habits = CAREFUL
) -> Iterator[Snapshot]:
    """Spread around the scenario's track; only the shape of the land is shared between them."""
    rng, track = Random(f"snapshots {scenario.seed}"), track_of(scenario)
    line = habits.line_on(track)
    grade, land = GRADES[scenario.grade], landscape_of(scenario, track)
    for number in range(count):
        look = snapshot_look(grade, rng)
        along_m = (number + rng.random()) / count * track.length_m
        half_width_m = look.roadside.half_width_m
        line_m = line.place(along_m, half_width_m).offset_m
        place = random_place(grade, track, along_m, half_width_m, rng, line_m)
        camera = random_camera(grade, track, place, rng)
        image = render(Scene(track, land, look), place, camera, HALF_SIZE)
        aim_m = line.place(place.along_m + lookahead_m, half_width_m).offset_m
        steering, path = track.pursue(place, lookahead_m, aim_m), line.path(place, half_width_m)
        soon_m = place.along_m + SPEEDING_UP_S * line.speed_mps(place.along_m)
        yield Snapshot(image, steering, path, place, line.speed_mps(soon_m))


def snapshot_look(grade: Grade, rng: Random) -> Look:
    weather = "clear" if happens(rng, grade.sunny_share) else rng.choice(_WEATHERS)
    return random_look(grade, weather, rng)


def simulate(settings: Simulate, frames_folder: Path) -> pd.DataFrame:
    """Pack the frames and return their rows."""
    return _packed([*_lap_jobs(settings), *_snapshot_jobs(settings, CAREFUL)], frames_folder)


def simulate_driver(settings: Simulate, habits: Habits, frames_folder: Path) -> pd.DataFrame:
    """The same snapshots, but posed around the line of those habits, and labelled by it."""
    return _packed([*_snapshot_jobs(settings, habits)], frames_folder)


def _packed(jobs: list[Callable[[], Piece]], frames_folder: Path) -> pd.DataFrame:
    rows = []
    with packing(frames_folder) as append:
        for piece in progress(in_order(jobs), "simulating", len(jobs)):
            for row, jpegs in piece:
                numbers = dict(zip(CAMERAS, map(append, jpegs), strict=False))
                rows.append(dict.fromkeys(CAMERAS, NO_FRAME) | row | numbers)
    table = pd.DataFrame(rows, columns=list(SOURCE_COLUMNS))
    return table.assign(row=table.groupby("recording").cumcount() + 1)


def count_simulated(rows: pd.DataFrame, frames_folder: Path) -> dict[str, float]:
    laps = rows[rows["kind"] != SNAPSHOT]
    return {
        "snapshots": len(rows) - len(laps),
        "laps": laps["recording"].nunique(),
        "lap_rows": len(laps),
        "megabytes": round((frames_folder / JPEGS).stat().st_size / 1e6, 1),
    }


def _lap_jobs(settings: Simulate) -> Iterator[Callable[[], Piece]]:
    sides = ["recovery-left", "recovery-right"]
    drivers = ["keyboard"] * settings.laps + sides * settings.recovery_laps
    tracks = scenarios("train", len(drivers), LAP_GRADES, settings.seed)
    for number, (driver, scenario) in enumerate(zip(drivers, tracks, strict=True), 1):
        distance_m = settings.lap_m * (RECOVERY_SHARE if driver in sides else 1)
        yield partial(_lap, f"sim-{number}-{driver}", scenario, driver, distance_m)


def _snapshot_jobs(settings: Simulate, habits: Habits) -> Iterator[Callable[[], Piece]]:
    starts = range(0, settings.snapshots, SNAPSHOTS_PER_TRACK)
    tracks = scenarios("train", len(starts), settings.grades, settings.seed)
    for start, scenario in zip(starts, tracks, strict=True):
        count = min(SNAPSHOTS_PER_TRACK, settings.snapshots - start)
        yield partial(_snapshots, scenario, count, settings.lookahead_m, habits)


def _lap(name: str, scenario: Scenario, driver: str, distance_m: float) -> Piece:
    lap = {"recording": name, "kind": "normal" if driver == "keyboard" else driver}
    names = "time_s", "steering", "speed_mps", "centre_m", "half_width_m"
    return [
        (lap | {name: getattr(at, name) for name in names} | _columns_of(at.path), at.jpegs)
        for at in drive(scenario, driver, distance_m, TOP_SPEED_MPS)
    ]


def _snapshots(scenario: Scenario, count: int, lookahead_m: float, habits: Habits) -> Piece:
    row = {"recording": "sim-snapshots", "kind": SNAPSHOT, "time_s": 0.0}
    return [
        (
            row | {"steering": at.steering, "speed_mps": at.speed_mps} | _columns_of(at.path),
            [encode_jpeg(at.image, SNAPSHOT_QUALITY)],
        )
        for at in snapshots(scenario, count, lookahead_m, habits)
    ]


def _columns_of(path: Bearings) -> dict[str, float]:
    return dict(zip(BEARINGS, path.tolist(), strict=True))
