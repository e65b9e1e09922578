"""The exported pilots on simulated small cars: their throttle, and the part under lag.

    python -m benchmarks.throttle FOLDER [--split test]

Each car gets a tub and a project in FOLDER, and what is there already is not made again.
"""

import argparse
import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tabulate import tabulate

from benchmarks.workbench import run
from steer.base.errors import run_main
from steer.car.images import Image
from steer.car.pilot import Command
from steer.car.rollout import Pilot, rollout
from steer.judge.drive import DriveScore
from steer.pilot.card import MODEL_FILE
from steer.pilot.donkeycar import DonkeycarPilot
from steer.project import Project
from steer.sim.record_tub import SMALL_DRIVERS, Racer, record_tub
from steer.sim.scenarios import scenarios
from steer.sim.small.world import SmallWorld
from steer.sim.small_car import RATE_HZ, SmallCarWorld

CARS = {"wide": "hall", "tall": "room", "narrow": "yard"}
LAPS, RECORDED_S = 10, 180
GRIP_IN_HAND = 1.2  # times what the driver means to use
STALL_SHARE = 0.4  # of the usual throttle
LAG_S, SLOW_HZ = 0.3, 10
DRIVER = "slows-in-bends"


@dataclass
class Looped:
    """Runs a pilot at a slower rate than the world's. Its command stays in force in between."""

    run: Callable[[Image, float], tuple[float, float]]
    rate_hz: int = RATE_HZ

    def reset(self) -> None:
        self._steps, self._command = 0, Command(0, 0)

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        if self._steps % (RATE_HZ // self.rate_hz) == 0:
            self._command = Command(*self.run(frame, self._steps / RATE_HZ))
        self._steps += 1
        return self._command


def world_of(car: str, split: str, laps: float, lag_s: float | None = None) -> SmallCarWorld:
    world = SmallWorld(CARS[car], car, scenarios(split, 1)[0], laps)
    changes = {
        "stall_throttle": STALL_SHARE * world.rig.throttle,
        "lag_s": lag_s or world.rig.lag_s,
    }
    world.rig = world.rig.model_copy(update=changes)
    world.grip_mps2 = GRIP_IN_HAND * (Racer.CORNERING * world.usual_mps) ** 2 / 8
    return world


def exported(car: str, split: str, folder: Path) -> Project:
    project, tub = Project(folder / car), folder / f"{car}-tub"
    if not project.params_file.is_file():
        world = world_of(car, split, 1)
        world.distance_m = RECORDED_S * world.usual_mps * 0.8
        record_tub(tub, world, DRIVER)
        run(Project.find(), "steer", "init", project.root)
        run(project, "steer", "add", tub)
    if not project.scorecard.is_file():
        run(project, "dvc", "repro")
    if (
        project.production.joinpath(MODEL_FILE).is_file()
        and not (project.root / f"part_{car}").is_dir()
    ):
        for form, out in (("donkeycar", "pilot.tflite"), ("donkeycar-part", f"part_{car}")):
            run(project, "steer", "export", "production", "--format", form, out)
    return project


def part_of(project: Project, car: str, rate_hz: int, lag_s: float | None = None) -> Looped:
    sys.path.insert(0, str(project.root))
    clock_s = [0.0]
    part = importlib.import_module(f"part_{car}").Part(lag_s, clock=lambda: clock_s[0])

    def run_at(frame: Image, time_s: float) -> Any:
        clock_s[0] = time_s
        return part.run(frame)

    return Looped(run_at, rate_hz)


def driven(world: SmallCarWorld, pilot: Pilot, blind: bool = False) -> DriveScore:
    return DriveScore.of(rollout(world, pilot, blind=blind))


def best_steady_lap_s(world: SmallCarWorld) -> float:
    """Of the expert's steering, which knows where the track is, at each throttle in turn."""
    expert, laps = SMALL_DRIVERS["expert"](world), world.distance_m / world.track.length_m
    for throttle in world.rig.throttle * np.arange(1.4, 0.5, -0.01):

        def steady(frame: Image, time_s: float, throttle: float = throttle) -> tuple[float, float]:
            return expert.act(frame, world.state().speed_mps, 0).steering, throttle

        if not (score := driven(world, Looped(steady), blind=True)).departures:
            break
    return score.time_s / laps


def figures(project: Project, car: str, split: str) -> dict[str, Any]:
    world, stock = world_of(car, split, LAPS), DonkeycarPilot(project.root / "pilot.tflite")
    driver, ours = driven(world, SMALL_DRIVERS[DRIVER](world), blind=True), driven(world, stock)
    late = world_of(car, split, LAPS / 2, LAG_S)
    late_stock = driven(late, Looped(lambda frame, _: stock.act(frame), SLOW_HZ))
    late_part = driven(late, part_of(project, car, SLOW_HZ))
    return {
        "departures: driver": driver.departures,
        "export": ours.departures,
        "lap s: driver": driver.time_s / LAPS,
        "export's": ours.time_s / LAPS,
        "best steady": best_steady_lap_s(world),
        "late: export": late_stock.departures,
        "part": late_part.departures,
        "their offsets, m": f"{late_stock.mean_offset_m:.2f}, {late_part.mean_offset_m:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--split", choices=("validation", "test"), default="validation")
    parser.add_argument("--cars", nargs="+", choices=CARS, default=CARS)
    args, table = parser.parse_args(), []
    for car in args.cars:
        project = exported(car, args.split, args.folder)
        has_passed = (project.root / "pilot.tflite").is_file()
        table.append(
            {
                "car": car,
                **(figures(project, car, args.split) if has_passed else {"gate": "refused"}),
            }
        )
        print(table[-1], file=sys.stderr, flush=True)
    print(tabulate(table, "keys", floatfmt=".1f"))


if __name__ == "__main__":
    run_main(main)
