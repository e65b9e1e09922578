"""`steer add`: deciding whether a source is a new recording or more of one that is there."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from steer.data.log import DUPLICATE
from steer.data.merge_ledger import name_rows
from steer.data.raw import Entry, list_entries
from steer.data.raw_format import (
    Description,
    Recording,
    kind_from_names,
    opened_recordings,
    opened_sources,
)
from steer.data.raw_rows import CheckedRow, SeenRows, check_rows
from steer.data.source import LOG_NAME, Source
from steer.data.table import CAMERAS
from steer.errors import SteerError
from steer.progress import progress
from steer.project import Project
from steer.workflow.raw_store import set_aside, store
from steer.workflow.recordings import raw_lock

MAX_NAME_BYTES = 150  # leaves room for suffixes within a file name's 255
_UNFIT = re.compile(r"[/\\\x00-\x1f\x7f\ud800-\udfff]|^[.\s]+|\s+$|^__MACOSX")


def add(
    project: Project, path: Path, name: str | None, kind: str | None, test_only: bool | None
) -> Iterator[str]:
    """Add each recording at `path`, yielding the lines to show. None keeps an earlier setting."""
    if name is not None and (not name or name != _fit_name(name)):
        raise SteerError(
            f"{name!r} cannot be a file's name. Choose a --name of at most {MAX_NAME_BYTES} bytes "
            "with no slash, no dot at its start and no space at either end."
        )
    with raw_lock(project), opened_sources(path) as sources:
        checked = [_check(source) for source in sources]  # all of them, before any is stored
        added: list[str] = []
        for source, rows in zip(sources, checked, strict=True):
            wanted = name if len(sources) == 1 else name and _fit_name(f"{name}-{source.name}")
            entries = list_entries(project.raw)
            # A copied-in entry that is being added gives way to what is made from it.
            itself = next((entry for entry in entries if _is_at(entry, path)), None)
            with opened_recordings(entries) as recordings:
                chosen, earlier = _choose_name(source, rows, wanted, entries, recordings, itself)
                before = len(earlier.source.log().rows) if earlier else 0
                description = _describe(source, chosen, path, earlier, recordings, kind, test_only)
            store(project, chosen, source, description)
            added.append(chosen)
            state = f"{description.kind}{', test-only' * description.test_only}"
            if earlier and earlier.entry.tracked:
                yield f"Updated {chosen} ({state}): {len(rows):,} rows, {len(rows) - before:,} new."
            else:
                yield f"Added {chosen} ({state}): {len(rows):,} rows."
            if not wanted and not earlier and chosen != _fit_name(source.name):
                yield f"  A different recording is called {source.name}; --name chooses a name."
            yield from _bad_rows(source, rows, project)
            if earlier and earlier.name == earlier.entry.name and earlier.entry != itself:
                yield from _retire(project, earlier.entry, added)
        if itself:
            yield from _retire(project, itself, added)
        yield from _repeated_rows(project, added)


def _fit_name(name: str) -> str:
    short = _UNFIT.sub("_", name).encode()[:MAX_NAME_BYTES]
    return short.decode(errors="ignore").strip() or "recording"


def _is_at(entry: Entry, path: Path) -> bool:
    return entry.path.resolve() == (path.parent if path.name == LOG_NAME else path).resolve()


def _check(source: Source) -> list[CheckedRow]:
    source.check_frame_size()
    log = source.log().rows
    checking = progress(check_rows(source, log), "checking", len(log))
    rows = [replace(row, jpeg=b"") for row in checking]
    if all(row.problem for row in rows):
        found = Counter(row.problem for row in rows).most_common(3)
        links = " Links are not followed." * bool(source.not_followed())
        raise SteerError(
            f"{source.name} has no usable row ({', '.join(f'{n:,} {why}' for why, n in found)}), "
            "so nothing was added. A recording needs its 320x160 images beside its log, in IMG."
            + links
        )
    return rows


def _choose_name(
    source: Source,
    rows: list[CheckedRow],
    wanted: str | None,
    entries: list[Entry],
    recordings: list[Recording],
    itself: Entry | None,
) -> tuple[str, Recording | None]:
    """The name to store the source under, and the recording that it continues, if any."""
    base = wanted or _fit_name(source.name)
    own = [each for each in recordings if each.entry == itself]
    if itself and len(own) == 1 and not wanted:
        base = itself.name if itself.tracked else _fit_name(itself.name)
    for entry in entries:
        if entry.name == base and not entry.path.exists():
            raise SteerError(f"{base} is tracked but not here. Run `dvc pull`, or use --name.")

    new = SeenRows()
    new.claim(base, rows)
    refusal = None
    for stored in sorted(recordings, key=lambda each: (not each.entry.tracked, each.name != base)):
        namesake = stored.name == base or (not wanted and stored.description.source == source.name)
        if not namesake or stored.name != stored.entry.name:
            continue
        shared, lost = _compare(stored.source, source, new)
        if not lost:
            return stored.name, stored
        if shared:
            refusal = SteerError(
                f"{stored.name} is already there, and this copy lacks {lost:,} of its rows or "
                "their images. To replace it, `steer remove` it first; to keep both, use --name."
            )
    if refusal:
        raise refusal

    # Some file systems do not tell Data from data.
    taken = {entry.name.casefold() for entry in entries}
    if wanted and wanted.casefold() in taken:
        raise SteerError(
            f"a different recording is called {wanted}. Choose another --name, or `steer remove` it."
        )
    names = itertools.chain([base], (f"{base}-{number}" for number in itertools.count(2)))
    copied_in = next((each for each in own if each.source.name == source.name), None)
    return next(each for each in names if each.casefold() not in taken), copied_in


def _compare(stored: Source, source: Source, new: SeenRows) -> tuple[int, int]:
    """How many of the stored recording's good rows the source has, and how many it would lose."""
    log = stored.log().rows
    gone = stored.image_names() - source.image_names()
    thinner = log[list(CAMERAS)].isin(gone).any(axis=1)
    shared = lost = 0
    for row, lacks_image in zip(check_rows(stored, log), thinner, strict=True):
        if not row.problem:
            found = new.owner(row) is not None
            shared += found
            lost += lacks_image or not found
    return shared, lost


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
    named = kind_from_names(name, source.name, path.resolve().name)
    return Description(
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


def _repeated_rows(project: Project, added: list[str]) -> Iterator[str]:
    """The rows that merge will skip because of what was just added."""
    with opened_recordings(list_entries(project.raw)) as recordings:
        seen = SeenRows()
        for recording in recordings if len(recordings) > 1 else []:
            checking = check_rows(recording.source, recording.source.log().rows)
            rows = [replace(row, jpeg=b"") for row in checking]
            for owner, count in Counter(map(seen.owner, rows)).items():
                if owner is not None and (owner in added or recording.name in added):
                    yield f"{recording.name}: skipping {count:,} rows that {owner} already has."
            seen.claim(recording.name, rows, bad_rows_too=recording.description.test_only)
