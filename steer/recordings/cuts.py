"""Cutting rows out of training and judging. It edits the description, never the recording."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from steer.base.errors import SteerError
from steer.base.tools import try_git
from steer.base.yaml import update_yaml
from steer.project import Project
from steer.recordings.entries import Entry, changing_raw, entry_named
from steer.recordings.ledger import Span, joined
from steer.recordings.stored import parse_span, read_description


def entry_of(project: Project, name: str) -> Entry:
    """That of a recording whose files are here."""
    entry = entry_named(project.raw, name)
    if not entry.path.exists():
        raise SteerError(f"{name} is tracked but not here. Run `dvc pull`.")
    return entry


def cuts_of(entry: Entry, name: str) -> list[Span]:
    run = name.partition("/")[2]
    return [span for its, span in map(parse_span, read_description(entry).cuts) if its == run]


def within(rows: pd.Series, spans: Iterable[Span]) -> pd.Series:
    inside = np.zeros(len(rows), bool)
    for first, last in spans:
        inside |= rows.between(first, last).to_numpy()
    return pd.Series(inside, rows.index)


def cut(
    project: Project,
    name: str,
    rows: pd.Series,
    span: Span,
    undo: bool = False,
    check: Callable[[], object] = lambda: None,
) -> int:
    """Cut or restore those of the recording's `rows` in `span`, and give how many that changed.

    `check` may refuse, once nothing else can change the recording.
    """
    with changing_raw(project):
        check()
        entry, run = entry_of(project, name), name.partition("/")[2]
        before = cuts_of(entry, name)
        changing = within(rows, [span]) & (within(rows, before) == undo)
        if not changing.any():
            return 0
        # Not past the last row, or laps that are appended later would be cut too.
        first, last = max(span[0], int(rows.min())), min(span[1], int(rows.max()))
        after = _without(before, first, last) if undo else joined([*before, (first, last)])
        others = [text for text in read_description(entry).cuts if parse_span(text)[0] != run]
        prefix = f"{run}:" if run else ""
        ours = [f"{prefix}{first}-{last}" for first, last in after]
        is_new = not entry.description.exists()
        update_yaml(entry.description, "cuts", others + ours)
        if is_new:  # an experiment's copy holds only what git knows of
            try_git(project.root, "add", "--", entry.description)
    return int(changing.sum())


def _without(spans: list[Span], first: int, last: int) -> list[Span]:
    parts = [part for a, b in spans for part in ((a, min(b, first - 1)), (max(a, last + 1), b))]
    return [(a, b) for a, b in parts if a <= b]
