"""Drive one pilot at three steady speeds, in replay and in the simulator, on the same roads.

python -m benchmarks.replay_speeds
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

from tabulate import tabulate

from benchmarks.survey import surveyed_lap
from steer.base.errors import run_main
from steer.car.motion import TYRES_MPS2
from steer.car.pilot import MPS_PER_MPH
from steer.car.rollout import World, rollout
from steer.judge.drive import DriveScore, total
from steer.judge.replay import ReplayWorld
from steer.judge.road import surveyed_line
from steer.judge.track import WiredWorld
from steer.models.resolve import resolve_model
from steer.pilot.network import Network
from steer.project import Project
from steer.sim.scenarios import scenarios
from steer.survey.stretch import Stretch

SPEEDS_MPH = (20, 26, 30)
GRADES = ("hills", "jungle", "rolling")
TRACK_M = 400


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="base")
    parser.add_argument("--tracks", type=int, default=6)
    args = parser.parse_args()
    network = Network(resolve_model(Project.find(), args.model).model_file)
    scores: dict[tuple[int, str], list[DriveScore]] = defaultdict(list)
    for scenario in scenarios("test", args.tracks, GRADES):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as pack:
            rows, frames = surveyed_lap(Path(pack), scenario, TRACK_M, "slows-in-bends")
            stretch = Stretch(rows, frames)
            for speed_mph in SPEEDS_MPH:
                unitys, on_tyres = (
                    WiredWorld(scenario, TRACK_M, stretch.speed_mps[0]) for _ in range(2)
                )
                on_tyres.grip_mps2 = TYRES_MPS2
                worlds: dict[str, World] = {
                    "replay": ReplayWorld(stretch, line=surveyed_line(rows, stretch)),
                    "simulator, on ordinary tyres": on_tyres,
                    "simulator, with Unity's grip": unitys,
                }
                for name, world in worlds.items():
                    steps = rollout(world, network.pilot(speed_mph * MPS_PER_MPH))
                    scores[speed_mph, name].append(DriveScore.of(steps))
    totals = {key: total(its) for key, its in scores.items()}
    table = [(*key, its.time_s, its.departures, its.interventions) for key, its in totals.items()]
    print(
        tabulate(table, ("mph", "world", "seconds", "departures", "interventions"), floatfmt=".1f")
    )


if __name__ == "__main__":
    run_main(main)
