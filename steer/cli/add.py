import argparse
from contextlib import suppress
from pathlib import Path

from steer.base.errors import SteerError
from steer.project import Project
from steer.recordings.add import add
from steer.recordings.entries import Entry, list_entries
from steer.recordings.find import check_is_there
from steer.recordings.ledger import RECORDING_KINDS
from steer.recordings.stored import opened_recordings

LONG_BYTES = 150 * 10**6  # about 3,500 rows, whose log takes a second to read


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        type=Path,
        nargs="+",
        metavar="PATH",
        help="a recording, a tub, a folder of runs or a zip",
    )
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
    project = Project.find()
    if args.name and len(args.paths) > 1:
        raise SteerError("--name is for one PATH. Add them one at a time, or leave it out.")
    for path in args.paths:  # so that a mistyped one is found before any is added
        check_is_there(path)
    for path in args.paths:
        _add(project, path, args)
    print("Next: dvc repro")


def _add(project: Project, path: Path, args: argparse.Namespace) -> None:
    before, was_empty = _long_recordings(project), not list_entries(project.raw)
    for line in add(project, path, args.name, args.kind, args.test_only):
        print(line, flush=True)
    for entry, _ in _long_recordings(project) - before:
        from steer.browse.index import indexed_rows

        with suppress(SteerError):  # it only lets `steer browse` open sooner
            indexed_rows(project, entry)
    if was_empty:
        from steer.experiments.recipes import suit_params

        with opened_recordings(list_entries(project.raw)[:1]) as [first]:  # all are of one car
            said = suit_params(project, first.source.rig_must_be_measured)
        if said:
            print(said)


def _long_recordings(project: Project) -> set[tuple[Entry, int]]:
    """Each with the time of its zip."""
    zips = {each: each.path.stat() for each in list_entries(project.raw) if each.path.is_file()}
    return {(each, stat.st_mtime_ns) for each, stat in zips.items() if stat.st_size > LONG_BYTES}
