"""`steer promote`: put a version to the gate, or make it Production outright."""

import argparse
import sys

from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="VERSION_OR_EXPERIMENT", help="as `steer models` lists it")
    parser.add_argument("--force", action="store_true", help="skip the gate, and drive nothing")


def run(args: argparse.Namespace) -> None:
    from steer.models.promote import promote_by_hand

    outcome = promote_by_hand(Project.find(), args.model, args.force)
    print(*outcome.lines, sep="\n", flush=True)
    if not outcome.is_production:
        sys.exit(1)
