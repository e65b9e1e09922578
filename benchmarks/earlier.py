"""The pipeline's time beside an earlier commit's, in one run and in one environment.

    python -m benchmarks.earlier COMMIT RECORDING

Each side runs `dvc repro` with no recording, as `make` does, and again after `steer add`.
"""

import argparse
import shutil
from pathlib import Path

from tabulate import tabulate

from benchmarks.workbench import fresh_clone, hardware, run
from steer.base.errors import run_main

STEPS = "the pipeline of make", "steer add and dvc repro"


def times_s(commit: str, recording: Path, keep: Path | None = None) -> tuple[float, float]:
    with fresh_clone(commit) as project:
        first = run(project, "dvc", "repro")
        adding, second = run(project, "steer", "add", recording), run(project, "dvc", "repro")
        if keep:
            shutil.move(project.root, keep)
    for step, repro in zip(STEPS, (first, second), strict=True):
        stages = ", ".join(f"{name} {s:.0f}" for name, s in repro.stage_seconds().items())
        print(f"{commit}, {step}: {stages}")
    return first.seconds, adding.seconds + second.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("recording", type=lambda text: Path(text).resolve())
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the last commit's project")
    args = parser.parse_args()
    now_s, then_s = times_s("HEAD", args.recording, args.keep), times_s(args.commit, args.recording)
    rows = [(*row, row[2] / row[1]) for row in zip(STEPS, then_s, now_s, strict=True)]
    headings = "step", f"{args.commit}, s", "now, s", "ratio"
    print(tabulate(rows, headings, floatfmt=("", ".0f", ".0f", ".2f")), hardware(), sep="\n\n")


if __name__ == "__main__":
    run_main(main)
