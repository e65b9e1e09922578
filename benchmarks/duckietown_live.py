"""Duckietown's gym behind the Donkey simulator's protocol: one tub, and then two rounds.

    xvfb-run python -m benchmarks.duckietown_live FOLDER --gym ENVIRONMENT/bin/python

It goes on from the project that benchmarks/duckietown.py left in FOLDER. In each round the server
records a drive of every map, which is added and learnt from.
"""

import argparse
import math
import sys
from pathlib import Path

from tabulate import tabulate

from benchmarks.corrections import recording_server
from benchmarks.donkey_sim import DonkeySim, donkey_sim
from benchmarks.duckietown import DEPARTURE_M, LAPS, MAP, RATE_HZ, Duckiebot, duckiebot
from benchmarks.workbench import run
from steer.base.errors import run_main
from steer.car.images import encode_jpeg
from steer.project import Project
from steer.serve.tally import USUAL_EDGE

MAPS = MAP, "small_loop", "zigzag_dists"
ROUNDS, RECORDED_S, LONGEST_LAP_S = 2, 60, 150


def departures(car: Duckiebot, sim: DonkeySim, laps: float, most_s: float) -> int:
    count = 0
    for _ in range(round(most_s * RATE_HZ)):
        frame, offset_m = car.look()
        count += abs(offset_m) > DEPARTURE_M
        cte = USUAL_EDGE * offset_m / DEPARTURE_M
        answer = sim.ask(encode_jpeg(frame), cte=cte, speed=car.speed_mps)
        car.step(float(answer.get("steering", 0)), float(answer.get("throttle", 0)))
        if abs(car.turned_rad) >= laps * math.tau:
            break
    return count


def drive(project: Project, gym: Path, name: str, record: Path | None) -> int:
    """Of Production: for a time if it is recorded, and otherwise for LAPS."""
    options = ("--record", record) if record else ()
    with (
        donkey_sim() as sim,
        recording_server(project, "--donkey-sim", sim.address, *options),
        duckiebot(gym, name=name) as car,
    ):
        sim.accept()
        sim.menu()
        if record:
            return departures(car, sim, math.inf, RECORDED_S)
        return departures(car, sim, LAPS, LAPS * LONGEST_LAP_S)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--gym", type=lambda text: Path(text).absolute(), required=True)
    args = parser.parse_args()
    project, table = Project(args.folder / "steer"), []
    for number in range(1, ROUNDS + 1):
        if not (record := args.folder / f"round-{number}").is_dir():
            counts = [drive(project, args.gym, name, record) for name in MAPS]
            table.append([f"round {number}, {RECORDED_S} s", *counts])
            print(table[-1], file=sys.stderr, flush=True)
        run(project, "steer", "add", record)
        run(project, "dvc", "repro")
    table.append([f"then, {LAPS} laps", *(drive(project, args.gym, name, None) for name in MAPS)])
    print(tabulate(table, ["departures", *MAPS]))


if __name__ == "__main__":
    run_main(main)
