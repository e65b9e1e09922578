"""`steer cut`: take some rows out of training and of judging, or put them back."""

import argparse
import sys

from steer.base.errors import SteerError
from steer.project import Project
from steer.recordings.cuts import cut, cuts_of, entry_of
from steer.recordings.stored import opened_recordings, parse_span


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="as `steer recordings` shows it")
    parser.add_argument("rows", metavar="FIRST-LAST", help="line numbers in its log, as 120-180")
    parser.add_argument("--undo", action="store_true", help="restore those rows")


def run(args: argparse.Namespace) -> None:
    project = Project.find()
    try:
        run_name, span = parse_span(args.rows)
    except ValueError as error:
        raise SteerError(f"{args.rows!r} is not a range of rows: {error}.") from None
    entry = entry_of(project, args.name)
    with opened_recordings([entry]) as recordings:
        logs = {each.name: each.log().rows["row"] for each in recordings if each.name == args.name}
        if not logs or run_name:
            names = " or ".join(each.name for each in recordings)
            raise SteerError(f"give the recording as {names}, and then the rows as 120-180.")
    rows = logs[args.name]
    if count := cut(project, args.name, rows, span, args.undo):
        print(f"{'Restored' if args.undo else 'Cut'} {count:,} rows of {args.name}.")
    else:
        state = "none of those is cut" if args.undo else "those that it has are cut already"
        if not rows.between(*span).any():
            state = f"its rows are {rows.min()}-{rows.max()}"
        print(f"warning: that changes nothing in {args.name}: {state}.", file=sys.stderr)
    spans = ", ".join(f"{first}-{last}" for first, last in cuts_of(entry, args.name))
    print(f"Its cuts: {spans or 'none'}.")
    if count:
        print(f"Next: dvc repro, and commit data/raw/{entry.description.name}")
