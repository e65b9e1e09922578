"""What a `dvc repro` with nothing to do costs: python -m benchmarks.idle_repro RECORDING

The recording is repeated up to the number of images and added to a temporary clone. The pipeline
runs once, with short training: DVC's checks cost the same whatever the outputs hold.
"""

import argparse
import math
import shutil
import statistics
from pathlib import Path

from dvc.utils.hydra import apply_overrides
from tabulate import tabulate

from benchmarks.scale import multiply
from benchmarks.workbench import fresh_clone, hardware, run
from steer.base.errors import SteerError, run_main
from steer.base.tools import run_git
from steer.project import Project

SHORT = [
    "simulate.snapshots=200", "simulate.laps=0", "simulate.recovery_laps=0",
    "train.epochs=1", "train.samples_per_epoch=2000", "evaluate.tracks=0", "evaluate.test_tracks=0",
]  # fmt: skip
ONE_STAGE = (
    "stages:\n  copy:\n    cmd: echo done > out.txt\n    deps: [in.txt]\n    outs: [out.txt]\n"
)


def empty_project(root: Path, settings_of: Project) -> Project:
    (root / ".dvc").mkdir(parents=True)
    for name in (".dvc/config", ".dvc/.gitignore"):  # so that neither side sends usage reports
        shutil.copy(settings_of.root / name, root / name)
    run_git(root, "init")
    (root / "dvc.yaml").write_text(ONE_STAGE)
    (root / "in.txt").touch()
    return Project(root)


def idle_seconds(project: Project, *targets: str) -> float:
    finished = run(project, "dvc", "repro", *targets)
    if ran := set(finished.stage_seconds()) - {"promote"}:
        raise SteerError(f"DVC had something to do: {', '.join(ran)}.")
    return finished.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, help="a folder with driving_log.csv and IMG")
    parser.add_argument("--images", type=int, default=25_000, help="at least; default: %(default)s")
    parser.add_argument("--rounds", type=int, default=15, help="default: %(default)s")
    args = parser.parse_args()
    if not (each := len(list(args.recording.glob("IMG/*.jpg")))):
        raise SteerError(f"{args.recording} has no images in IMG/.")
    times = math.ceil(args.images / each)

    with fresh_clone() as project:
        empty = empty_project(project.root.with_name("empty"), project)
        apply_overrides(str(project.params_file), SHORT)
        laps = multiply(args.recording, times, project.root.with_name("laps"))
        run(project, "steer", "add", laps)
        for each_project in (empty, project):
            run(each_project, "dvc", "repro")
        # In turns, so that a change in the machine's load falls on all three.
        rounds = [
            (idle_seconds(empty), idle_seconds(project, "evaluate"), idle_seconds(project))
            for _ in range(args.rounds)
        ]

    medians = [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]
    names = ("dvc repro, one-stage empty project", "dvc repro evaluate", "dvc repro")
    rows = [(name, s, s / medians[0]) for name, s in zip(names, medians, strict=True)]
    print(f"{times * each:,} images; medians of {args.rounds}; {hardware()}")
    print(tabulate(rows, ("with nothing to do", "seconds", "ratio"), "github", floatfmt=".2f"))


if __name__ == "__main__":
    run_main(main)
