"""Finding recordings in what a user points at: a log, a folder, a folder of runs, or a zip."""

import re
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from itertools import chain, count, islice, takewhile
from os.path import abspath
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.recordings.image_search import LOG_NAME
from steer.recordings.readers import READERS, Readers
from steer.recordings.source import Source
from steer.recordings.tree import FolderTree, Listing, Tree, TreePath, ZipTree, walk
from steer.recordings.udacity.cells import read_lines, separator_of
from steer.recordings.udacity.driving_log import DrivingLog
from steer.recordings.udacity.log import parse_log

RUN_DEPTH = 5  # how many folders down a log is looked for
SAMPLE_BYTES = 2**15  # of a file, to tell whether it is a log
MOST_NAMED = 3  # files, where none can be read
TABLES = (".csv", ".tsv", ".txt")

_LOG_LIKE_NAME = re.compile(
    r"\.([ct]sv|xlsx?|ods)\b|(driv|vehicle|steer|log|data).*\.(txt|dat|jsonl?)\b|\.log$",
    re.IGNORECASE,
)
_NUMBER_CELL = re.compile(r"[,;|\s][\"']?-?\d+([.,]\d+)?[\"']?([,;|\s]|$)")


def check_is_there(path: Path) -> None:
    if not (path.is_dir() or path.is_file()):
        shown = printable(str(path))
        raise SteerError(f"{shown} is not a file or folder. Give a recording's folder, log or zip.")


def find_recordings(path: Path, readers: Readers = READERS) -> list[Source]:
    """Every recording at `path`, each with a name of its own. There is at least one."""
    check_is_there(path)
    shown = printable(str(path))
    path = Path(abspath(path))  # not resolved: a link's own name is the one the user knows
    if path.is_file() and not _is_zip(path):
        return [_single_log(path, readers)]
    tree: Tree = FolderTree(path) if path.is_dir() else ZipTree(path)
    with closing(tree):
        sources = _recordings_in(tree, path.name if path.is_dir() else path.stem, readers)
        top = tree.listing(())
    if path.is_dir() and LOG_NAME not in map(str.lower, top.files):
        sources += _zipped_runs(path, top, readers)
    if not sources:
        with closing(tree):
            raise _nothing_found(tree, shown, readers)
    taken: set[str] = set()
    for source in sources:
        source.name = free_name(source.name, lambda name: name in taken)
        taken.add(source.name)
    return _without_unused(sources) if len(sources) > 1 else sources


def _without_unused(sources: list[Source]) -> list[Source]:
    unused = {}
    for source in sources:
        with closing(source):
            if why := source.why_unused():
                unused[source] = why
    if len(unused) == len(sources):
        return sources
    for source, why in unused.items():
        print(f"warning: passing over {source.name}, {why}.", file=sys.stderr)
    return [source for source in sources if source not in unused]


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".zip" or file.read(4) == b"PK\x03\x04"


def _single_log(path: Path, readers: Readers) -> Source:
    """The recording that the file is part of. A file that is part of none is meant as a log."""
    tree = FolderTree(path.parent)
    for log_name, reader in _claimed(tree.listing(()), readers).items():
        source = reader(path.parent.name, tree, (log_name,))
        if path.name == log_name or path.name in source.files:
            return source
    usual = path.name.lower() == LOG_NAME  # and so a link, which no listing has
    return DrivingLog(path.parent.name if usual else path.stem, tree, (path.name,))


def _claimed(listing: Listing, readers: Readers) -> dict[str, type[Source]]:
    """The logs in a folder, each with the first reader that knows any of them by name."""
    for reader in readers.values():
        if names := reader.logs_among(listing.files):
            return dict.fromkeys(names, reader)
    return {}


def _zipped_runs(folder: Path, top: Listing, readers: Readers) -> list[Source]:
    """The recordings in a folder's zips, but for a zip that lies unpacked beside itself."""
    sources = []
    for path in (folder / name for name in top.files):
        if path.suffix.lower() == ".zip" and path.stem not in top.folders:
            with closing(ZipTree(path)) as tree:
                sources += _recordings_in(tree, path.stem, readers)
    return sources


def _recordings_in(tree: Tree, root_name: str, readers: Readers) -> list[Source]:
    logs: dict[TreePath, type[Source]] = {}
    homes: set[TreePath] = set()
    tables: list[TreePath] = []
    for folder, listing in walk(tree, RUN_DEPTH):
        if claimed := _claimed(listing, readers):
            homes.add(folder)
            logs |= {(*folder, name): reader for name, reader in claimed.items()}
        # Beside or below a driving_log.csv, other tables are backups and edited copies of it.
        elif not any(folder[:depth] in homes for depth in range(len(folder))):
            tables += [(*folder, n) for n in listing.files if n.lower().endswith(TABLES)]
    if reader := readers.get(DrivingLog.reader):  # only its logs may have any name
        logs |= dict.fromkeys(_logs_among_tables(tree, tables, homes), reader)
    files = sorted(logs, key=lambda file: (file[:-1], file[-1]))  # a folder's own come first
    return [
        logs[file](name, tree, file)
        for name, file in zip(_names(files, root_name), files, strict=True)
    ]


def _logs_among_tables(tree: Tree, tables: list[TreePath], homes: set[TreePath]) -> list[TreePath]:
    """`homes` are the folders of the logs that are known by name."""
    logs, unreadable = [], []
    for file in tables:
        sample = tree.read(file, SAMPLE_BYTES)
        # One that is called a driving log always counts, so that reading it says what is wrong.
        if file[-1].lower().startswith("driving") or not _refusal(file[-1], sample):
            logs.append(file)
        elif _has_rows(sample):
            unreadable.append(file)
    # Near a log such a table is a list of labels or predictions, and elsewhere it may be. With
    # no log at all it is meant as one, and reading it will say what is wrong.
    runs = homes | {log[:-1] for log in logs}
    if not runs:
        return unreadable
    above = {run[:depth] for run in runs for depth in range(len(run))}
    for file in unreadable:
        is_near = file[:-1] in above or any(file[:depth] in runs for depth in range(len(file)))
        if not is_near:
            passed_over = printable("/".join(file))
            print(
                f"warning: passing over {passed_over}, which is no log that can be read. "
                "`steer inspect` on that file says why.",
                file=sys.stderr,
            )
    return logs


def _refusal(name: str, sample: bytes) -> str:
    try:
        parse_log(sample, name)
    except SteerError as error:
        return str(error)
    return ""


def _has_rows(sample: bytes) -> bool:
    """Whether half of its lines or more have an image and a number."""
    try:
        lines = list(filter(str.strip, read_lines(sample, "")))
    except SteerError:
        return False
    rows = sum(bool(separator_of(line) and _NUMBER_CELL.search(line)) for line in lines)
    return rows > 0 and rows >= len(lines) / 2


def _names(logs: list[TreePath], root_name: str) -> list[str]:
    """A run is named by its path below the folder that all the runs share."""
    folders = [log[:-1] for log in logs]
    levels = takewhile(lambda level: len(set(level)) == 1, zip(*folders, strict=False))
    shared = [level[0] for level in levels]
    own_name = next((part for part in reversed(shared) if part.lower() != "data"), root_name)
    logs_in = Counter(folders)
    names = []
    for *folder, file in logs:
        parts = folder[len(shared) :]
        if logs_in[tuple(folder)] > 1:
            parts.append(Path(file).stem)
        names.append("-".join(parts) or own_name)
    return names


def free_name(name: str, is_taken: Callable[[str], bool]) -> str:
    """The first of name, name-2, name-3 and so on that is not taken."""
    names = chain([name], (f"{name}-{number}" for number in count(2)))
    return next(each for each in names if not is_taken(each))


def _nothing_found(tree: Tree, shown: str, readers: Readers) -> SteerError:
    if len(readers) == 1:
        return SteerError(
            f"{shown} is nothing that the reader {min(readers)} can read. Correct `reader` in the "
            ".yaml file beside it."
        )
    top = tree.listing(())
    if "xl" in top.folders or "content.xml" in top.files:
        return SteerError(f"{shown} is a spreadsheet workbook. Save the sheet as CSV.")
    files = ((*folder, name) for folder, listing in walk(tree, RUN_DEPTH) for name in listing.files)
    reasons = []
    for file in islice((file for file in files if _LOG_LIKE_NAME.search(file[-1])), MOST_NAMED):
        name = printable("/".join(file))
        refusal = _refusal(name, tree.read(file, SAMPLE_BYTES))
        reasons.append(refusal or f"{name} reads as a log. Rename it {LOG_NAME}.")
    links = " Links are not followed." if tree.outside else ""
    summary = (
        f"{shown} holds no {LOG_NAME}, nor a readable log of another name.{links} "
        "Give the folder that the simulator recorded into, which has the log and IMG."
    )
    return SteerError("\n".join([summary, *reasons]))
