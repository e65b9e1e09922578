"""`steer add`: checking recordings, naming and storing them, and saying what came of it."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd

from steer.base.errors import SteerError
from steer.base.terminal import printable, progress
from steer.project import Project
from steer.recordings.changes import set_aside, store
from steer.recordings.duplicates import CheckedRow, check_rows
from steer.recordings.entries import Entry, changing_raw, list_entries
from steer.recordings.find import free_name
from steer.recordings.image_search import LOG_NAME
from steer.recordings.ledger import DELETED, DUPLICATE, LEFT_OUT_OF_TUB, name_rows
from steer.recordings.log import file_name
from steer.recordings.overlap import Traces, shared_rows
from steer.recordings.source import Source, image_problem
from steer.recordings.stored import (
    Description,
    Recording,
    check_one_car,
    kind_from_names,
    opened_recordings,
    opened_sources,
    parse_span,
    read_description,
)

MAX_NAME_BYTES = 150  # leaves room for suffixes within a file name's 255
# DVC reads what precedes a colon as a URL's scheme.
_UNFIT = re.compile(r"[/\\:]|^[.\s]+|^__MACOSX")


def add(
    project: Project, path: Path, name: str | None, kind: str | None, test_only: bool | None
) -> Iterator[str]:
    """Add each recording at `path`, yielding the lines to show. None keeps an earlier setting."""
    if name is not None:
        check_name(name)
    with changing_raw(project), opened_sources(path) as sources:
        _check_same_car(project, sources)
        checked = [_checked(source) for source in sources]  # all of them, before any is stored
        # A copied-in entry that is being added gives way to what is made from it.
        itself = _entry_at(project, path)
        added: list[str] = []
        for source, rows in zip(sources, checked, strict=True):
            wanted = name if len(sources) == 1 else name and fit_name(f"{name}-{source.name}")
            entries = list_entries(project.raw)
            traces = Traces(rows)
            likely = [e for e in entries if e == itself or may_continue(source, wanted, e, traces)]
            with opened_recordings(likely) as recordings:
                chosen, earlier = choose_name(source, wanted, entries, recordings, itself)
                before = len(earlier.source.log().rows) if earlier else 0
                description = _describe(source, chosen, path, earlier, entries, kind, test_only)
                appended = not earlier or source.log_bytes().startswith(earlier.source.log_bytes())
                restored = len(_deleted(earlier.source) - _deleted(source)) if earlier else 0
            aside = store(project, chosen, source, description, not appended or restored > 0)
            added.append(chosen)
            state = f"{description.kind}, test-only" if description.test_only else description.kind
            if earlier and earlier.entry.tracked:
                yield f"Updated {chosen} ({state}): {len(rows):,} rows, {len(rows) - before:,} new."
            else:
                yield f"Added {chosen} ({state}): {len(rows):,} rows."
            if aside:
                yield f"  It replaced a different file, now in {aside.relative_to(project.root)}."
            if aside and description.cuts:
                yield "  It keeps its cuts, which go by line number. See them in `steer browse`."
            if not wanted and not earlier and chosen != fit_name(source.name):
                yield f"  A different recording is called {source.name}; --name chooses a name."
            if restored:
                yield f"  {restored:,} rows that its stored copy has as deleted count again."
            yield from (f"  warning: {gap}." for gap in source.gaps())
            yield from _bad_rows(source, rows, project)
            if earlier and earlier.name == earlier.entry.name and earlier.entry != itself:
                yield from _retire(project, earlier.entry, added)
        if itself:
            yield from _retire(project, itself, added)
        traces = Traces([row for rows in checked for row in rows])
        for skipper, owner, count in shared_rows(list_entries(project.raw), added, traces):
            yield f"{skipper}: skipping {count:,} rows that {owner} already has."


def _deleted(source: Source) -> set[int]:
    return {row.row for row in source.log().records if row.drop_reason == DELETED}


def _check_same_car(project: Project, sources: list[Source]) -> None:
    """One stored recording stands for all. One that cannot be read is reported by merge."""
    stored = [each for each in list_entries(project.raw) if each.tracked and each.path.is_file()]
    stored.sort(key=lambda entry: entry.path.stat().st_size)
    with ExitStack() as stack:
        present = []
        with suppress(SteerError):
            present = stack.enter_context(opened_recordings(stored[:1]))
        check_one_car([*present, *sources])


def _entry_at(project: Project, path: Path) -> Entry | None:
    place = (path.parent if path.name == LOG_NAME else path).resolve()
    return next((each for each in list_entries(project.raw) if each.path.resolve() == place), None)


def _checked(source: Source) -> list[CheckedRow]:
    """Refuses a recording that has no good row."""
    source.check_whole()
    width, height = source.frame_size()
    log = source.log().records
    rows = list(progress(check_rows(source, log), "checking", len(log)))
    problems = [row.problem for row in rows]
    if all(problems):
        found = Counter(problems).most_common(3)
        links = " Links are not followed." if source.not_followed() else ""
        raise SteerError(
            f"{source.name} has no usable row ({', '.join(f'{n:,} {why}' for why, n in found)}), "
            f"so nothing was added. A recording needs its {width}x{height} images beside its log, "
            f"in {source.image_folder}.{links}"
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
    old = earlier.description if earlier else _description_beside(path.absolute())
    present = (read_description(entry) for entry in entries if entry.path.exists())
    last = max((each.order or 0 for each in present), default=0)
    folder = path.resolve()
    named = kind_from_names(name, source.name, folder.name, parent=folder.parent.name)
    return Description(
        reader=source.reader,
        kind=kind or (earlier.kind if earlier else old.kind or named),
        test_only=old.test_only if test_only is None else test_only,
        source=old.source or source.name,
        order=old.order or last + 1,
        # A run of a copied-in folder becomes an entry of its own, whose cuts name no run.
        cuts=[f"{a}-{b}" for run, (a, b) in map(parse_span, old.cuts) if run in ("", source.name)],
    )


def _description_beside(path: Path) -> Description:
    """That of a zip or folder which was set aside. `path` may be the folder around it."""
    inside = list(path.glob("*.zip")) or list(path.glob("*/"))
    for place in [*inside, path] if len(inside) == 1 else [path]:
        entry = Entry(place.name.removesuffix(".zip"), place)
        if entry.name and entry.description.is_file():  # a drive's root has no name
            with suppress(SteerError):  # some other program's file of that name
                return read_description(entry).model_copy(update={"order": None})
    return Description()


def _bad_rows(source: Source, rows: list[CheckedRow], project: Project) -> Iterator[str]:
    problems = pd.Series([row.problem for row in rows], source.log().rows["row"])
    for reason, count in problems[problems.isin(LEFT_OUT_OF_TUB)].value_counts().items():
        yield f"  Left out as {reason}: {count:,} rows."
    problems = problems[~problems.isin((DUPLICATE, *LEFT_OUT_OF_TUB))]
    bad = problems[problems != ""]
    for problem, its in bad.groupby(bad):
        yield f"  Not usable: {problem} in {name_rows(its.index)}."
    if len(bad) and len(bad) / len(problems) > project.params().validation.max_bad_share:
        yield "  That is more than validate.max_bad_share, so `dvc repro` will stop at validate."


def _retire(project: Project, entry: Entry, added: list[str]) -> Iterator[str]:
    """Move a copied-in entry away, now that a tracked one holds its rows."""
    if entry.path.name not in {f"{name}.zip" for name in added} and entry.path.exists():
        paths = [entry.pointer, entry.path]
        if entry.name not in added:
            paths.append(entry.description)
        folder = set_aside(project, entry.name, paths).relative_to(project.root)
        yield f"Moved the copied-in data/raw/{entry.path.name} to {folder}."


def fit_name(name: str) -> str:
    short = _UNFIT.sub("_", printable(name)).encode()[:MAX_NAME_BYTES]
    fit = short.decode(errors="ignore").strip() or "recording"
    return f"{fit}-recording" if fit.casefold() == "dvc" else fit  # DVC runs any dvc.yaml


def check_name(name: str) -> None:
    if name.casefold() == "dvc":
        raise SteerError(
            "DVC would take that recording's dvc.yaml for a pipeline. Choose another --name."
        )
    if name != fit_name(name):
        raise SteerError(
            f"{name!r} cannot be a file's name. Choose a --name of at most {MAX_NAME_BYTES} bytes "
            "with no slash or colon, no dot at its start and no space at either end."
        )


def may_continue(source: Source, wanted: str | None, entry: Entry, traces: Traces) -> bool:
    """Whether `choose_name` needs this entry opened. `traces` are those of the source's rows."""
    if not entry.path.exists():
        return False
    same_source = not wanted and read_description(entry).source == source.name
    same_name = entry.name == (wanted or fit_name(source.name))
    return (same_source or same_name) and traces.may_be_in(entry)


def choose_name(
    source: Source,
    wanted: str | None,
    entries: list[Entry],
    recordings: list[Recording],
    itself: Entry | None,
) -> tuple[str, Recording | None]:
    """The name to store the source under, and the recording that it continues, if any.

    `itself` is the entry of data/raw that the source lies in.
    """
    own = [each for each in recordings if each.entry == itself]
    base = wanted or fit_name(own[0].name if len(own) == 1 else source.name)
    for entry in entries:
        if entry.name == base and not entry.path.exists():
            raise SteerError(f"{base} is tracked but not here. Run `dvc pull`, or use --name.")

    namesakes = [
        each
        for each in recordings
        if each.name == each.entry.name  # not one run of several that were copied in together
        and (each.name == base or (not wanted and each.description.source == source.name))
    ]
    namesakes.sort(key=lambda each: (not each.entry.tracked, each.name != base))
    if earlier := _continued(namesakes, source):
        return fit_name(earlier.name), earlier

    taken = {entry.name.casefold() for entry in entries}  # some file systems take Data for data
    if wanted and wanted.casefold() in taken:
        raise SteerError(
            f"a different recording is called {wanted}. "
            "Choose another --name, or `steer remove` it."
        )
    copied_in = next((each for each in own if each.source.name == source.name), None)
    return free_name(base, lambda name: name.casefold() in taken), copied_in


def _continued(namesakes: list[Recording], source: Source) -> Recording | None:
    refusal = None
    for stored in namesakes:
        shared, lost = _compare(stored.source, source)
        if not lost:
            return stored
        if shared:
            refusal = SteerError(
                f"{stored.name} is already there, and this copy lacks {lost:,} of its rows or "
                "their images. To replace it, `steer remove` it first; to keep both, use --name."
            )
    if refusal:
        raise refusal
    return None


def _compare(stored: Source, source: Source) -> tuple[int, int]:
    """How many of the stored recording's rows the source has, and how many it would lose."""
    usable = [row for row in source.log().records if row.drop_reason in ("", DELETED)]
    size = stored.frame_size()
    centres = {_identity(source, row.center) for row in usable}
    offered = {_identity(source, image) for image in source.image_names()}

    def is_lost(image: str) -> bool:
        return _identity(stored, image) not in offered and not image_problem(
            stored.image(image), size
        )

    shared = lost = 0
    for row in stored.log().records:
        if not row.drop_reason and not image_problem(stored.image(row.center), size):
            found = _identity(stored, row.center) in centres
            shared += found
            lost += not found or is_lost(row.left) or is_lost(row.right)
    return shared, lost


def _identity(source: Source, image: str) -> tuple[str, int]:
    """Without the folder, which joins an image's name only once a second folder has that name."""
    return file_name(image), zlib.crc32(source.image(image) or b"")
