import argparse
import shlex
from pathlib import Path

from steer.workflow.scaffold import init


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=Path(),
        metavar="DIR",
        help="a new folder, a project to update, or a download of steer (default: this folder)",
    )


def run(args: argparse.Namespace) -> None:
    root = args.folder.resolve()
    for line in init(root):
        print(line, flush=True)
    go_there = "" if root == Path.cwd().resolve() else f"cd {shlex.quote(str(args.folder))} && "
    print(f"The project is ready. Next: {go_there}dvc repro")
