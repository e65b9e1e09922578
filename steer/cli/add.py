import argparse
from pathlib import Path

from steer.project import Project
from steer.recordings.add import add
from steer.recordings.ledger import RECORDING_KINDS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, help="a recording, a folder of runs, or a zip of either")
    parser.add_argument("--name", help="default: the folder's name; a prefix for a folder of runs")
    parser.add_argument(
        "--kind", choices=RECORDING_KINDS, help="default: as before, or read from the name"
    )
    parser.add_argument(
        "--test-only",
        action=argparse.BooleanOptionalAction,
        help="never train on it, only report how a model drives it",
    )


def run(args: argparse.Namespace) -> None:
    for line in add(Project.find(), args.path, args.name, args.kind, args.test_only):
        print(line, flush=True)
    print("Next: dvc repro")
