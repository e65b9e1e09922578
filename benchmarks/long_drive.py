"""Drive a model over many kilometres of test tracks: python -m benchmarks.long_drive --km 20"""

import argparse
import math

from tabulate import tabulate

from steer.errors import run_main
from steer.judge.courses import drive_all
from steer.judge.track import track_courses, track_metrics
from steer.pilot.network import Network
from steer.pilot.pilots import pilot_for
from steer.project import Project
from steer.units import MPS_PER_MPH
from steer.workflow.models import resolve_model
from steer.world.scenarios import GRADES, scenarios

TRACK_M = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="models:/steer/Production")
    parser.add_argument("--km", type=float, default=20, help="a new track for each")
    parser.add_argument("--grade", choices=GRADES, default="lake")
    parser.add_argument("--speed", type=float, default=30, metavar="MPH")
    parser.add_argument("--delay", type=float, default=0, metavar="SECONDS")
    parser.add_argument("--split", choices=("validation", "test"), default="test")
    args = parser.parse_args()

    model = resolve_model(Project.find(), args.model)
    speed_mps = args.speed * MPS_PER_MPH
    chosen = scenarios(args.split, math.ceil(args.km * 1000 / TRACK_M), (args.grade,))
    drives = drive_all(
        track_courses(chosen, TRACK_M, speed_mps, args.delay),
        lambda: pilot_for(Network(model.model_file), speed_mps, slow_for_bends=False),
        "driving",
    )
    weathers = dict.fromkeys(scenario.weather for scenario in chosen)
    groups = {name: [d for d in drives if name in d.course.groups] for name in weathers}
    rows = [{"weather": name, **track_metrics(d)} for name, d in (groups | {"all": drives}).items()]
    print(f"{model.label} on {args.grade} {args.split} tracks at {args.speed:g} mph")
    print(tabulate(rows, "keys", floatfmt=".2f"))


if __name__ == "__main__":
    run_main(main)
