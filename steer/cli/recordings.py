import argparse

from tabulate import tabulate

from steer.base.errors import SteerError
from steer.project import Project
from steer.recordings.entries import Entry, list_entries
from steer.recordings.stored import opened_recordings

HEADERS = ("name", "kind", "use", "rows", "cameras", "stored")


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(args: argparse.Namespace) -> None:
    entries = list_entries(Project.find().raw)
    if not entries:
        print("There are no recordings. Add one with `steer add PATH`.")
        return
    lines, problems = [], []
    for entry in entries:
        try:
            lines += _lines(entry) or [[entry.name, "", "", "", "", "not here: run `dvc pull`"]]
        except SteerError as error:
            lines.append([entry.name, "", "", "", "", "unreadable"])
            problems.append(str(error))
    print(tabulate(lines, HEADERS, disable_numparse=True), *problems, sep="\n")


def _lines(entry: Entry) -> list[list[str]]:
    lines = []
    with opened_recordings([entry]) as recordings:
        for recording in recordings:
            rows, images = recording.log().rows, recording.source.image_names()
            sides = sum(rows[camera].isin(images).any() for camera in ("left", "right"))
            use = "train, validation" if recording.kind == "normal" else "train"
            lines.append(
                [
                    recording.name,
                    recording.kind,
                    "test-only" if recording.description.test_only else use,
                    str(len(rows)),
                    str(1 + sides) if sides else "centre only",
                    "DVC" if entry.tracked else "copied in",
                ]
            )
    return lines
