"""Train every recipe on the same data and compare them.

Run it in a clone, since it changes params.yaml. It may be stopped and run again:
finished experiments are skipped.

    steer add PATH && python benchmarks/recipes.py recorded    # on the recordings alone
    python benchmarks/recipes.py laps                          # on the simulated laps alone
"""

import argparse
import subprocess
import sys

from ruamel.yaml import YAML

from steer.base.errors import SteerError, run_main
from steer.base.tools import run_dvc
from steer.experiments.recipes import experiment_names
from steer.project import Project
from steer.recordings.entries import list_entries

SIMULATE = {
    "recorded": {"snapshots": 0, "laps": 0, "recovery_laps": 0},
    "laps": {"snapshots": 0, "laps": 10, "recovery_laps": 3},
}
MIX = {
    "recorded": ["balance.simulated_share=0"],
    "laps": ["balance.simulated_share=1", "balance.snapshot_share=0"],
}
ONE_THREAD = "train.threads=1"  # so that the two tables can be made side by side
# Training steps alone, on one thread. Fixed, so that a cap gives the same samples everywhere.
SAMPLES_PER_CPU_S = {
    "tune": 700,
    "scratch": 1800,
    "yuv64": 210,
    "vgg": 520,
    "nvidia": 220,
    "lenet-nvidia": 38,
    "steery": 19,
    "bootstrap": 280,
    "batchnorm64": 1000,
    "never-steer": 0,  # learns nothing, so needs no cap
    "random": 0,
    "linear": 7000,
    "lenet": 230,
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", choices=MIX, help="what to train on")
    add("--cpu-seconds", type=int, default=300, help="each training's cap (default: %(default)s)")
    add("--only", nargs="+", choices=SAMPLES_PER_CPU_S, metavar="RECIPE", help="default: all")
    args = parser.parse_args()
    if args.cpu_seconds < 1:
        parser.error("--cpu-seconds must be at least 1")
    return args


def steer(*arguments: str) -> bool:
    print("$ steer", *arguments, flush=True)
    return subprocess.run([sys.executable, "-m", "steer", *arguments]).returncode == 0


def main() -> None:
    args, project = parse_arguments(), Project.find()
    if args.data == "recorded" and not list_entries(project.raw):
        raise SteerError("there is no recording to train on. Add one with `steer add PATH`.")
    yaml = YAML()
    params = yaml.load(project.params_file)
    params["simulate"].update(SIMULATE[args.data])
    params["evaluate"]["test_tracks"] = 0  # the tables do not show them
    yaml.dump(params, project.params_file)
    run_dvc(project.root, ["repro", "merge"], "merge the data")
    recipes = args.only or SAMPLES_PER_CPU_S
    names = {recipe: f"{recipe}-{args.data}-{args.cpu_seconds}s" for recipe in recipes}
    for recipe, name in names.items():
        if name in experiment_names(project):
            print(f"{name} has run already.", flush=True)
            continue
        cap = f"train.max_samples={SAMPLES_PER_CPU_S[recipe] * args.cpu_seconds}"
        data = (f"simulate.{key}={value}" for key, value in SIMULATE[args.data].items())
        settings = (*data, *MIX[args.data], ONE_THREAD, cap)  # two recipes have data of their own
        options = [word for setting in settings for word in ("-S", setting)]
        steer("recipe", recipe, "--name", name, *options)  # one failure must not stop the others

    finished = experiment_names(project)
    models = [name for name in names.values() if name in finished]
    compare = ["compare", *models, "--out", str(project.root / "build/recipes" / args.data)]
    compared = bool(models) and steer(*compare)
    if compared and project.params().evaluate.test_tracks:
        compared = steer(*compare, "--test")
    if failed := [name for name in names.values() if name not in finished]:
        raise SteerError(f"{', '.join(failed)} failed, as shown above. Run this again to retry.")
    if not compared:
        raise SteerError("the comparison failed, as shown above.")


if __name__ == "__main__":
    run_main(main)
