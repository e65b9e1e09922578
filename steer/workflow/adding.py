"""`steer add`: checking recordings, storing them, and saying what came of it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from steer.base.errors import SteerError
from steer.base.terminal import progress
from steer.data.ledger import DUPLICATE, name_rows
from steer.data.raw import Entry, list_entries
from steer.data.raw_format import (
    Description,
    Recording,
    format_for,
    kind_from_names,
    opened_recordings,
    opened_sources,
    read_description,
)
from steer.data.raw_rows import CheckedRow, check_rows
from steer.data.raw_shared import Traces, shared_rows
from steer.data.source import Source
from steer.data.source_places import LOG_NAME
from steer.project import Project
from steer.workflow.raw_names import check_name, choose_name, fit_name, may_continue
from steer.workflow.raw_store import set_aside, store
from steer.workflow.recordings import raw_lock


def add(
    project: Project, path: Path, name: str | None, kind: str | None, test_only: bool | None
) -> Iterator[str]:
    """Add each recording at `path`, yielding the lines to show. None keeps an earlier setting."""
    if name is not None:
        check_name(name)
    with raw_lock(project), opened_sources(path) as sources:
        checked = [_checked(source) for source in sources]  # all of them, before any is stored
        added: list[str] = []
        for source, rows in zip(sources, checked, strict=True):
            wanted = name if len(sources) == 1 else name and fit_name(f"{name}-{source.name}")
            entries = list_entries(project.raw)
            # A copied-in entry that is being added gives way to what is made from it.
            itself = next((entry for entry in entries if _is_at(entry, path)), None)
            traces = Traces.of(rows)
            likely = [e for e in entries if e == itself or may_continue(source, wanted, e, traces)]
            with opened_recordings(likely) as recordings:
                chosen, earlier = choose_name(source, wanted, entries, recordings, itself)
                before = len(earlier.source.log().rows) if earlier else 0
                description = _describe(source, chosen, path, earlier, entries, kind, test_only)
                appended = not earlier or source.log_bytes().startswith(earlier.source.log_bytes())
            aside = store(project, chosen, source, description, keep_old=not appended)
            added.append(chosen)
            state = f"{description.kind}{', test-only' * description.test_only}"
            if earlier and earlier.entry.tracked:
                yield f"Updated {chosen} ({state}): {len(rows):,} rows, {len(rows) - before:,} new."
            else:
                yield f"Added {chosen} ({state}): {len(rows):,} rows."
            if aside:
                yield f"  It replaced a different file, now in {aside.relative_to(project.root)}."
            if not wanted and not earlier and chosen != fit_name(source.name):
                yield f"  A different recording is called {source.name}; --name chooses a name."
            yield from _bad_rows(source, rows, project)
            if earlier and earlier.name == earlier.entry.name and earlier.entry != itself:
                yield from _retire(project, earlier.entry, added)
        if itself:
            yield from _retire(project, itself, added)
        new_rows = [row for rows in checked for row in rows]
        for skipper, owner, count in shared_rows(list_entries(project.raw), added, new_rows):
            yield f"{skipper}: skipping {count:,} rows that {owner} already has."


def _is_at(entry: Entry, path: Path) -> bool:
    return entry.path.resolve() == (path.parent if path.name == LOG_NAME else path).resolve()


def _checked(source: Source) -> list[CheckedRow]:
    """Its rows, without their images. Refuses a recording that has no good row."""
    log = source.log().rows
    source.check_frame_size()
    checking = progress(check_rows(source, log), "checking", len(log))
    rows = [replace(row, jpeg=b"") for row in checking]
    problems = [row.problem for row in rows]
    if all(problems):
        found = Counter(problems).most_common(3)
        links = " Links are not followed." * bool(source.not_followed())
        raise SteerError(
            f"{source.name} has no usable row ({', '.join(f'{n:,} {why}' for why, n in found)}), "
            "so nothing was added. A recording needs its 320x160 images beside its log, in IMG."
            + links
        )
    return rows


def _describe(
    source: Source,
    name: str,
    path: Path,
    earlier: Recording | None,
    entries: list[Entry],
    kind: str | None,
    test_only: bool | None,
) -> Description:
    old = earlier.description if earlier else Description()
    present = (read_description(entry) for entry in entries if entry.path.exists())
    last = max((each.order or 0 for each in present), default=0)
    folder = path.resolve()
    named = kind_from_names(name, source.name, folder.name, parent=folder.parent.name)
    return Description(
        format=format_for(source),
        kind=kind or (earlier.kind if earlier else named),
        test_only=old.test_only if test_only is None else test_only,
        source=old.source or source.name,
        order=old.order or last + 1,
    )


def _bad_rows(source: Source, rows: list[CheckedRow], project: Project) -> Iterator[str]:
    problems = pd.Series([row.problem for row in rows], source.log().rows["row"])
    problems = problems[problems != DUPLICATE]
    bad = problems[problems != ""]
    for problem, its in bad.groupby(bad):
        yield f"  Not usable: {problem} in {name_rows(its.index)}."
    if len(bad) and len(bad) / len(problems) > project.params().validation.max_bad_share:
        yield "  That is more than validate.max_bad_share, so `dvc repro` will stop at validate."


def _retire(project: Project, entry: Entry, added: list[str]) -> Iterator[str]:
    """Move a copied-in entry away, now that a tracked one holds its rows."""
    if entry.path.name not in {f"{name}.zip" for name in added} and entry.path.exists():
        paths = [entry.pointer, entry.path, *([entry.description] * (entry.name not in added))]
        folder = set_aside(project, entry.name, paths).relative_to(project.root)
        yield f"Moved the copied-in data/raw/{entry.path.name} to {folder}."
