"""`steer add`: checking recordings, storing them, and saying what came of it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from steer.data.ledger import DUPLICATE, name_rows
from steer.data.raw import Entry, list_entries
from steer.data.raw_format import (
    Description,
    Recording,
    kind_from_names,
    opened_recordings,
    opened_sources,
)
from steer.data.raw_rows import SeenRows, check_rows
from steer.data.source import LOG_NAME, Source
from steer.errors import SteerError
from steer.progress import progress
from steer.project import Project
from steer.workflow.raw_names import check_name, choose_name, fit_name
from steer.workflow.raw_store import set_aside, store
from steer.workflow.recordings import raw_lock


def add(
    project: Project, path: Path, name: str | None, kind: str | None, test_only: bool | None
) -> Iterator[str]:
    """Add each recording at `path`, yielding the lines to show. None keeps an earlier setting."""
    if name is not None:
        check_name(name)
    with raw_lock(project), opened_sources(path) as sources:
        checked = [_problems(source) for source in sources]  # all of them, before any is stored
        added: list[str] = []
        for source, rows in zip(sources, checked, strict=True):
            wanted = name if len(sources) == 1 else name and fit_name(f"{name}-{source.name}")
            entries = list_entries(project.raw)
            # A copied-in entry that is being added gives way to what is made from it.
            itself = next((entry for entry in entries if _is_at(entry, path)), None)
            with opened_recordings(entries) as recordings:
                chosen, earlier = choose_name(source, wanted, entries, recordings, itself)
                before = len(earlier.source.log().rows) if earlier else 0
                description = _describe(source, chosen, path, earlier, recordings, kind, test_only)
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
        yield from _repeated_rows(project, added)


def _is_at(entry: Entry, path: Path) -> bool:
    return entry.path.resolve() == (path.parent if path.name == LOG_NAME else path).resolve()


def _problems(source: Source) -> list[str]:
    """Each row's problem, or "". Refuses a recording that has no good row."""
    log = source.log().rows
    source.check_frame_size()
    checking = progress(check_rows(source, log), "checking", len(log))
    problems = [row.problem for row in checking]
    if all(problems):
        found = Counter(problems).most_common(3)
        links = " Links are not followed." * bool(source.not_followed())
        raise SteerError(
            f"{source.name} has no usable row ({', '.join(f'{n:,} {why}' for why, n in found)}), "
            "so nothing was added. A recording needs its 320x160 images beside its log, in IMG."
            + links
        )
    return problems


def _describe(
    source: Source,
    name: str,
    path: Path,
    earlier: Recording | None,
    recordings: list[Recording],
    kind: str | None,
    test_only: bool | None,
) -> Description:
    old = earlier.description if earlier else Description()
    last = max((each.description.order or 0 for each in recordings), default=0)
    folder = path.resolve()
    named = kind_from_names(name, source.name, folder.name, parent=folder.parent.name)
    return Description(
        kind=kind or (earlier.kind if earlier else named),
        test_only=old.test_only if test_only is None else test_only,
        source=old.source or source.name,
        order=old.order or last + 1,
    )


def _bad_rows(source: Source, rows: list[str], project: Project) -> Iterator[str]:
    problems = pd.Series(rows, source.log().rows["row"])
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


def _repeated_rows(project: Project, added: list[str]) -> Iterator[str]:
    """The rows that merge will skip because of what was just added."""
    with opened_recordings(list_entries(project.raw)) as recordings:
        seen = SeenRows()
        for recording in recordings if len(recordings) > 1 else []:
            checking = check_rows(recording.source, recording.log().rows)
            rows = [replace(row, jpeg=b"") for row in checking]
            for owner, count in Counter(map(seen.owner, rows)).items():
                if owner is not None and (owner in added or recording.name in added):
                    yield f"{recording.name}: skipping {count:,} rows that {owner} already has."
            seen.claim(recording.name, rows, bad_rows_too=recording.description.test_only)
