"""Rounds of driving, recording and training, on generated roads that `base` leaves.

    python -m benchmarks.corrections FOLDER TRACK:GRADE:WEATHER ... [--stock [--laps]]

Each round is the manual's: the server records `steer sim`, and the drive is added and learnt from.
With --stock the server hears only of a person who takes over. With --laps that person also drives
two laps or more of each road, as the report asks. What FOLDER holds is not made again.
"""

import argparse
import json
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tabulate import tabulate

from benchmarks.workbench import run
from steer.base.errors import run_main
from steer.car.rig import TOP_SPEED_MPS
from steer.judge.drive import drive_here, total
from steer.judge.track import track_courses
from steer.models.resolve import resolve_model
from steer.project import Project
from steer.sim.scenarios import Scenario, scenarios

ROUNDS, DISTANCE_M = 2, 1000


@contextmanager
def recording_server(project: Project, *options: str | Path) -> Iterator["subprocess.Popen[str]"]:
    """Its first lines are read, up to that of the live page."""
    command = [sys.executable, "-u", "stages/drive.py", "--port", "0", *map(str, options)]
    with subprocess.Popen(command, cwd=project.root, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server
        finally:
            server.send_signal(signal.SIGINT)
            print(server.communicate()[0], file=sys.stderr)


def port_of(server: "subprocess.Popen[str]") -> str:
    line = next(line for line in server.stdout or () if line.startswith("Live page"))
    return line.strip("/\n").rpartition(":")[2]


def drive_road(project: Project, road: list[str], distance_m: int, *options: str | Path) -> None:
    track, grade, weather = road
    chosen = "--track", track, "--grade", grade, "--weather", weather
    run(project, "steer", "sim", *chosen, "--distance", str(distance_m), *options)


def departures(project: Project, model: str, roads: list[list[str]]) -> int:
    chosen = [Scenario(scenarios("train", int(n) + 1)[-1].seed, *look) for n, *look in roads]
    courses = [
        replace(its, also_strict=False) for its in track_courses(chosen, DISTANCE_M, TOP_SPEED_MPS)
    ]
    file = resolve_model(project, model).model_file
    drives = drive_here(courses, file, lambda its: its.pilot(TOP_SPEED_MPS, True), model)
    return total(drive.loose for drive in drives).departures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument(
        "roads", nargs="+", type=lambda text: text.split(":"), help="TRACK:GRADE:WEATHER"
    )
    parser.add_argument("--stock", action="store_true")
    parser.add_argument("--laps", action="store_true")
    args = parser.parse_args()
    project, model = Project(args.folder / "project"), "base"
    if not project.params_file.is_file():
        args.folder.mkdir(parents=True, exist_ok=True)
        run(Project.find(), "steer", "init", project.root)
    table = [[model, departures(project, model, args.roads), ""]]
    for number in range(1, ROUNDS + 1):
        if not (drive := args.folder / f"round-{number}").is_dir():
            with recording_server(project, "--model", model, "--record", drive) as server:
                options = "--port", port_of(server), *["--stock"] * args.stock
                for road in args.roads:
                    drive_road(project, road, DISTANCE_M, *options)
            for road in args.roads if args.laps and number == 1 else []:
                lap = args.folder / f"lap-{road[0]}"
                drive_road(project, road, 2 * DISTANCE_M, "--record", lap, "--driver", "keyboard")
                run(project, "steer", "add", lap)
            run(project, "steer", "add", drive)
            run(project, "dvc", "repro")
        verdict = json.loads((project.root / "metrics/promote.json").read_bytes())
        table.append([model := str(number), departures(project, model, args.roads), verdict])
        print(table[-1], file=sys.stderr, flush=True)
    print(tabulate(table, ["model", "departures", "gate"]))


if __name__ == "__main__":
    run_main(main)
