import argparse

from steer.project import Project
from steer.recordings.changes import remove


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", help="as `steer recordings` shows it")


def run(args: argparse.Namespace) -> None:
    project = Project.find()
    moved = remove(project, args.name)
    print(f"Removed {args.name}.")
    if moved:
        print(f"It is now {moved.relative_to(project.root)}: delete it, or add it again.")
