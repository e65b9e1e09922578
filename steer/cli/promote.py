"""`steer promote`: put a version to the gate, or make it Production outright."""

import argparse
import sys

from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="VERSION_OR_EXPERIMENT", help="as `steer models` lists it")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--force", action="store_true", help="skip the gate, and drive nothing")
    how.add_argument("--dry-run", action="store_true", help="only give the gate's verdict")


def run(args: argparse.Namespace) -> None:
    from steer.models.promote import promote_by_hand, try_the_gate

    if args.dry_run:
        lines, passed = try_the_gate(Project.find(), args.model)
    else:
        outcome = promote_by_hand(Project.find(), args.model, args.force)
        lines, passed = outcome.lines, outcome.is_production
    print(*lines, sep="\n", flush=True)
    if not passed:
        sys.exit(1)
