"""The simulated training data: snapshots and laps, made on every core in a fixed order."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from steer.base.pool import in_order
from steer.base.terminal import progress
from steer.car.images import encode_jpeg
from steer.car.rig import MPS_PER_MPH
from steer.dataset.frames import packing
from steer.dataset.table import BEARINGS, CAMERAS, NO_FRAME, SNAPSHOT, SOURCE_COLUMNS
from steer.params import Simulate
from steer.world.recorder import drive
from steer.world.scenarios import Scenario, scenarios
from steer.world.snapshots import snapshots

SNAPSHOTS_PER_TRACK = 250
SNAPSHOT_QUALITY = 85  # at half size, Unity's 75 would blur twice as much
SNAPSHOT_GRADES = ("lake", "jungle", "rolling", "lake", "jungle")
LAP_GRADES = ("lake", "rolling")  # nobody drives the jungle well on keys at full speed
SPEED_MPS = 30 * MPS_PER_MPH
RECOVERY_SHARE = 0.5  # of a keyboard lap's length: recovery laps need no validation block

Piece = list[tuple[dict[str, Any], list[bytes]]]  # rows, each with its JPEGs


def simulate(settings: Simulate, frames_folder: Path) -> pd.DataFrame:
    """Pack the frames and return their rows."""
    jobs, rows = [*_lap_jobs(settings), *_snapshot_jobs(settings)], []
    with packing(frames_folder) as append:
        for piece in progress(in_order(jobs), "simulating", len(jobs)):
            for row, jpegs in piece:
                numbers = dict(zip(CAMERAS, map(append, jpegs), strict=False))
                rows.append(dict.fromkeys(CAMERAS, NO_FRAME) | row | numbers)
    table = pd.DataFrame(rows, columns=list(SOURCE_COLUMNS))
    return table.assign(row=table.groupby("recording").cumcount() + 1)


def _lap_jobs(settings: Simulate) -> Iterator[Callable[[], Piece]]:
    sides = ["recovery-left", "recovery-right"]
    drivers = ["keyboard"] * settings.laps + sides * settings.recovery_laps
    tracks = scenarios("train", len(drivers), LAP_GRADES, settings.seed)
    for number, (driver, scenario) in enumerate(zip(drivers, tracks, strict=True), 1):
        distance_m = settings.lap_m * (RECOVERY_SHARE if driver in sides else 1)
        yield partial(_lap, f"sim-{number}-{driver}", scenario, driver, distance_m)


def _snapshot_jobs(settings: Simulate) -> Iterator[Callable[[], Piece]]:
    starts = range(0, settings.snapshots, SNAPSHOTS_PER_TRACK)
    tracks = scenarios("train", len(starts), SNAPSHOT_GRADES, settings.seed)
    for start, scenario in zip(starts, tracks, strict=True):
        count = min(SNAPSHOTS_PER_TRACK, settings.snapshots - start)
        yield partial(_snapshots, scenario, count, settings.lookahead_m)


def _lap(name: str, scenario: Scenario, driver: str, distance_m: float) -> Piece:
    lap = {"recording": name, "kind": "normal" if driver == "keyboard" else driver}
    return [
        (lap | {"time_s": at.time_s, "steering": at.steering, "speed_mps": at.speed_mps}, at.jpegs)
        for at in drive(scenario, driver, distance_m, SPEED_MPS)
    ]


def _snapshots(scenario: Scenario, count: int, lookahead_m: float) -> Piece:
    row = {"recording": "sim-snapshots", "kind": SNAPSHOT, "time_s": 0.0, "speed_mps": SPEED_MPS}
    return [
        (
            row | {"steering": steering} | dict(zip(BEARINGS, path.tolist(), strict=True)),
            [encode_jpeg(image, SNAPSHOT_QUALITY)],
        )
        for image, steering, path, _ in snapshots(scenario, count, lookahead_m)
    ]
