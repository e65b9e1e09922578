"""`steer rollback`: go back to the previous Production model."""

import argparse

from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Each rollback goes one further back. `steer promote VERSION` goes forward."


def run(args: argparse.Namespace) -> None:
    from steer.models.promote import roll_back

    print(*roll_back(Project.find()).lines, sep="\n")
