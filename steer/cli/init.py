import argparse
from pathlib import Path

from steer.base.terminal import command_line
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
    print("The project is ready. Next:")
    if root != Path.cwd().resolve():
        print(f"  {command_line('cd', str(args.folder))}")
    print("  dvc repro")
