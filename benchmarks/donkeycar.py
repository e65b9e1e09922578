"""steer's three commands beside `donkey train`, on one tub.

    python -m benchmarks.donkeycar TUB FOLDER --donkey ENVIRONMENT/bin/donkey [--car wide --track 3]

With --car, the tub is one that `steer sim` recorded with those options, and both pilots drive its
circuit. Without, Donkeycar is kept from steer's validation rows, and both are judged on those.
What FOLDER already holds is not made again.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from benchmarks.scale import without_rows
from steer.base.errors import run_main
from steer.base.files import write_json
from steer.car.rollout import rollout
from steer.cli.track_options import add_track_options, chosen_scenario
from steer.judge.drive import DriveScore, total
from steer.models.scores import todays_judges
from steer.pilot.donkeycar import DonkeycarPilot
from steer.project import Project
from steer.recordings.ledger import BESIDE_VALIDATION
from steer.sim.scenarios import WEATHERS
from steer.sim.small_car import SMALL_CARS, SmallCarWorld
from steer.sim.track import Place

LAPS, STARTS, START_M = 10, 24, 40
OFF_M, TURNED_RAD = (1.5, 2.5), 0.2


def timed(folder: Path, record: Path, *commands: Sequence[str | Path]) -> dict[str, float]:
    if not record.is_file():
        quiet = os.environ | {"NO_ALBUMENTATIONS_UPDATE": "1"}
        before, started_s = os.times(), time.perf_counter()
        with record.with_suffix(".log").open("w") as log:
            for command in commands:
                subprocess.run(command, cwd=folder, env=quiet, stdout=log, stderr=log, check=True)
        cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
        write_json(record, {"seconds": time.perf_counter() - started_s, "CPU-seconds": cpu_s})
    return dict(json.loads(record.read_bytes()))


def on_the_circuit(pilot: DonkeycarPilot, args: argparse.Namespace) -> dict[str, float]:
    recorded = chosen_scenario(args, "train")
    world = SmallCarWorld(args.car, recorded, LAPS)
    laps = DriveScore.of(rollout(world, pilot))
    figures = {f"departures in {LAPS} laps": laps.departures, "mean offset, m": laps.mean_offset_m}

    def departs(start: int, off_m: float) -> bool:
        side, turn = (-1) ** start, (-1, 0, 1)[start % 3]
        along_m = start * world.track.length_m / STARTS
        world.start, world.distance_m = Place(along_m, side * off_m, turn * TURNED_RAD), START_M
        return any(step.reached.off_road for step in rollout(world, pilot))

    for off_m in OFF_M:
        count = sum(departs(start, off_m) for start in range(STARTS))
        figures[f"from {STARTS} starts {off_m} m aside"] = count
    others = [replace(recorded, weather=each) for each in WEATHERS if each != recorded.weather]
    drives = (rollout(SmallCarWorld(args.car, other, 1), pilot) for other in others)
    return figures | {
        "in a lap of each other weather": total(map(DriveScore.of, drives)).departures
    }


def on_held_out_rows(project: Project, pilot_file: Path) -> dict[str, float]:
    metrics = todays_judges(project).examine(pilot_file, "validation").metrics
    names = "departures", "never_steer.departures", "road_offset_m", "driven_s", "drivers_s"
    return {"offline.mse": metrics["offline.mse"]} | {n: metrics[f"replay.{n}"] for n in names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tub", type=lambda text: Path(text).resolve())
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--donkey", type=lambda text: Path(text).absolute(), required=True)
    parser.add_argument("--car", choices=SMALL_CARS)
    parser.add_argument("--speed", type=float, help="for data/rig.yaml, in camera heights a second")
    add_track_options(parser.add_argument)
    args = parser.parse_args()
    ours, theirs = args.folder / "steer", args.folder / "donkey"
    steer, dvc = [sys.executable, "-m", "steer"], [sys.executable, "-m", "dvc"]
    args.folder.mkdir(parents=True, exist_ok=True)

    timed(
        args.folder,
        args.folder / "set-up.json",
        [*steer, "init", ours],
        [args.donkey, "createcar", "--path", theirs],
    )
    if args.speed:
        Project(ours).rig_corrections.write_text(f"speed_heights_per_s: {args.speed}\n")
    export = [*steer, "export", "production", "--format", "donkeycar", "pilot.tflite"]
    judged = [*steer, "add", args.tub], [*dvc, "repro"]
    times = {"steer": timed(ours, args.folder / "steer.json", *judged)}
    timed(ours, args.folder / "export.json", export)
    rows = pd.read_parquet(Project(ours).merged_rows)
    held = rows[(rows["split"] != "train") | (rows["drop_reason"] == BESIDE_VALIDATION)]
    # Donkeycar writes to a tub that it reads, so it always gets a copy.
    tub = without_rows(args.tub, theirs / "data", [] if args.car else held["row"].tolist())
    train = [args.donkey, "train", "--tub", tub, "--model", theirs / "pilot.h5"]
    times["donkey"] = timed(theirs, args.folder / "donkey.json", train)

    table = []
    for name, its_times in times.items():
        file = args.folder / name / "pilot.tflite"
        figures = (
            on_the_circuit(DonkeycarPilot(file), args)
            if args.car
            else on_held_out_rows(Project(ours), file)
        )
        table.append({"pilot": name, **its_times, **figures})
    print(tabulate(table, "keys", floatfmt=".4g"))


if __name__ == "__main__":
    run_main(main)
