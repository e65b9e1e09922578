"""How long each turn of the pipeline takes, beside release 0.3. Keep the cores idle.

    python -m benchmarks.turns RECORDING TUB

Each side works in fresh clones, whose packages are installed already.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from tabulate import tabulate

from benchmarks.workbench import Finished, fresh_clone, hardware, run
from steer.base.errors import run_main

RELEASE = "d7cacde"
BRIEF = "exp", "run", "-S", "train.max_samples=2560"


def turns(commit: str, recording: Path, tub: Path) -> Iterator[tuple[str, list[Finished]]]:
    with fresh_clone(commit) as project:
        yield "the pipeline's part of make", [run(project, "dvc", "repro")]
        adding = run(project, "steer", "add", recording)
        yield "steer add and dvc repro, after make", [adding, run(project, "dvc", "repro")]
        yield "an experiment on 2,560 samples", [run(project, "dvc", *BRIEF)]
    with fresh_clone(commit) as project:
        adding = run(project, "steer", "add", tub)
        yield "a tub to a judged model", [adding, run(project, "dvc", "repro")]
        yield "an experiment on that tub", [run(project, "dvc", *BRIEF)]


def timed(commit: str, recording: Path, tub: Path) -> dict[str, float]:
    seconds = {}
    for name, commands in turns(commit, recording, tub):
        seconds[name] = sum(command.seconds for command in commands)
        stages = ", ".join(f"{stage} {s:.1f}" for stage, s in commands[-1].stage_seconds().items())
        scores = "".join(line for _, line in commands[-1].lines if ", validation: " in line)
        print(f"{commit}, {name}: {seconds[name]:.1f} s ({stages})\n{scores}", file=sys.stderr)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("recording", "tub"):
        parser.add_argument(name, type=lambda text: Path(text).resolve())
    args = parser.parse_args()
    now, then = (timed(commit, args.recording, args.tub) for commit in ("HEAD", RELEASE))
    rows = [(name, then[name], now[name], now[name] / then[name]) for name in now]
    headers = "turn", "release 0.3, s", "now, s", "ratio"
    print(tabulate(rows, headers, "github", floatfmt=("", ".0f", ".0f", ".2f")))
    print(f"\n{hardware()}")


if __name__ == "__main__":
    run_main(main)
