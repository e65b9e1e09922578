"""Drive models over many kilometres of test tracks: python -m benchmarks.long_drive --km 20

Several models, such as the seeds of one recipe, share the tracks out, and their scores are summed.
"""

import argparse
import math
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import PIL.Image
from tabulate import tabulate

from steer.base.errors import run_main
from steer.car.images import decode_jpeg
from steer.car.pilot import MPS_PER_MPH
from steer.experiments.ray import connected, drive_on_ray
from steer.judge.drive import LEADS_S, Drive, drive_here
from steer.judge.track import track_courses, track_metrics
from steer.models.resolve import resolve_model
from steer.pilot.network import Network
from steer.project import Project
from steer.sim.grades import GRADES
from steer.sim.scenarios import scenarios

TRACK_M = 1000


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--model", nargs="+", default=["models:/steer/Production"])
    add("--km", type=float, default=20, help="a new track for each")
    add("--grade", choices=GRADES, default="lake")
    add("--speed", type=float, default=30, metavar="MPH")
    add("--slow-for-bends", action="store_true", help="otherwise the speed is held")
    add("--delay", type=float, default=0, metavar="SECONDS")
    add("--split", choices=("validation", "test"), default="test")
    add("--seed", type=int, default=0, help="each gives another set of tracks")
    add("--departures-only", action="store_true", help="skip the second drive, at 1 m")
    add("--sheet", type=Path, metavar="FILE.png", help="draw the frames before the departures")
    add("--ray", metavar="ADDRESS", help="drive on Ray: local, or a cluster's HOST:PORT")
    return parser.parse_args()


def main() -> None:
    args = parse_arguments()
    models = [resolve_model(Project.find(), name) for name in args.model]
    speed_mps = args.speed * MPS_PER_MPH
    chosen = scenarios(args.split, math.ceil(args.km * 1000 / TRACK_M), (args.grade,), args.seed)
    courses = track_courses(chosen, TRACK_M, speed_mps, args.delay)
    courses = [replace(course, also_strict=not args.departures_only) for course in courses]
    pilot_of = partial(Network.pilot, speed_mps=speed_mps, slow_for_bends=args.slow_for_bends)
    driving = drive_on_ray if args.ray else drive_here
    drives: list[Drive] = []
    with connected(args.ray) if args.ray else nullcontext():
        for number, model in enumerate(models):
            its = courses[number :: len(models)]
            drives += driving(its, model.model_file, pilot_of, model.label)

    weathers = dict.fromkeys(scenario.weather for scenario in chosen)
    groups = {name: [d for d in drives if name in d.course.groups] for name in weathers}
    rows = [{"weather": name, **track_metrics(d)} for name, d in (groups | {"all": drives}).items()]
    if args.departures_only:
        rows = [{name: row[name] for name in row if not name.endswith("_1m")} for row in rows]
    print(f"{args.grade} {args.split} tracks at {'up to ' * args.slow_for_bends}{args.speed:g} mph")
    print(tabulate(rows, "keys", floatfmt=".2f"))
    for drive in drives:
        if drive.loose.interventions:
            print(f"{drive.course.unit}: {drive.loose.interventions} departure(s)")
    filmed = ([i.frames for i in d.interventions if len(i.frames) == len(LEADS_S)] for d in drives)
    strips = [[decode_jpeg(seen.jpeg) for seen in its[0]] for its in filmed if its]
    if args.sheet and strips:
        PIL.Image.fromarray(np.vstack([np.hstack(strip) for strip in strips])).save(args.sheet)


if __name__ == "__main__":
    run_main(main)
