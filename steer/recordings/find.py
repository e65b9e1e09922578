"""Finding recordings in what a user points at: a log, a folder, a folder of runs, or a zip."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import count, islice, takewhile
from os.path import abspath
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.recordings.image_search import LOG_NAME
from steer.recordings.source import Source
from steer.recordings.tree import FolderTree, Listing, Tree, TreePath, ZipTree, walk
from steer.recordings.tub import Tub, UnusedTub, is_tub_file, tub_file
from steer.recordings.udacity.cells import read_lines, separator_of
from steer.recordings.udacity.log import parse_log

RUN_DEPTH = 5  # how many folders down a log is looked for
SAMPLE_BYTES = 2**15  # of a file, to tell whether it is a log
MOST_NAMED = 3  # files, where none can be read

_LOG_LIKE_NAME = re.compile(
    r"\.([ct]sv|xlsx?|ods)\b|(driv|vehicle|steer|log|data).*\.(txt|dat|jsonl?)\b|\.log$",
    re.IGNORECASE,
)
_NUMBER_CELL = re.compile(r"[,;|\s][\"']?-?\d+([.,]\d+)?[\"']?([,;|\s]|$)")


def check_is_there(path: Path) -> None:
    if not (path.is_dir() or path.is_file()):
        shown = printable(str(path))
        raise SteerError(f"{shown} is not a file or folder. Give a recording's folder, log or zip.")


def find_recordings(path: Path) -> list[Source]:
    """Every recording at `path`, each with a name of its own. There is at least one."""
    check_is_there(path)
    shown = printable(str(path))
    path = Path(abspath(path))  # not resolved: a link's own name is the one the user knows
    if path.is_file() and not _is_zip(path):
        return [_single_log(path)]
    tree: Tree = FolderTree(path) if path.is_dir() else ZipTree(path)
    with closing(tree):
        sources = _recordings_in(tree, path.name if path.is_dir() else path.stem)
        top = tree.listing(())
    if path.is_dir() and LOG_NAME not in map(str.lower, top.files):
        sources += _zipped_runs(path, top)
    if not sources:
        with closing(tree):
            raise _nothing_found(tree, shown)
    _number_namesakes(sources)
    return _without_unused_tubs(sources) if len(sources) > 1 else sources


def _without_unused_tubs(sources: list[Source]) -> list[Source]:
    unused = []
    for tub in (source for source in sources if isinstance(source, Tub)):
        try:
            with closing(tub):
                tub.log()
        except UnusedTub:
            unused.append(tub)
        except SteerError:  # whoever reads it says so, with the place that it is in
            continue
    if len(unused) == len(sources):
        return sources
    for tub in unused:
        print(f"warning: passing over {tub.name}, a tub with no usable record.", file=sys.stderr)
    return [source for source in sources if source not in unused]


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".zip" or file.read(4) == b"PK\x03\x04"


def _single_log(path: Path) -> Source:
    tree = FolderTree(path.parent)
    if path.suffix in (".json", ".catalog") and (files := tub_file(tree.listing(()))):
        return Tub(path.parent.name, tree, (files[0],))
    usual = path.name.lower() == LOG_NAME
    return Source(path.parent.name if usual else path.stem, tree, (path.name,))


def _zipped_runs(folder: Path, top: Listing) -> list[Source]:
    """The recordings in a folder's zips, but for a zip that lies unpacked beside itself."""
    sources = []
    for path in (folder / name for name in top.files):
        if path.suffix.lower() == ".zip" and path.stem not in top.folders:
            with closing(ZipTree(path)) as tree:
                sources += _recordings_in(tree, path.stem)
    return sources


def _recordings_in(tree: Tree, root_name: str) -> list[Source]:
    logs: list[TreePath] = []
    homes: set[TreePath] = set()
    unreadable: list[TreePath] = []
    for folder, listing in walk(tree, RUN_DEPTH):
        names = [name for name in listing.files if name.lower() == LOG_NAME] or tub_file(listing)
        # Beside or below a driving_log.csv, other tables are backups and edited copies of it.
        if names:
            homes.add(folder)
        elif not any(folder[:depth] in homes for depth in range(len(folder))):
            tables = [n for n in listing.files if n.lower().endswith((".csv", ".tsv", ".txt"))]
            samples = {name: tree.read((*folder, name), SAMPLE_BYTES) for name in tables}
            names = [name for name in tables if _is_log(name, samples[name])]
            others = (name for name in tables if name not in names)
            unreadable += [(*folder, name) for name in others if _has_rows(samples[name])]
        logs += [(*folder, name) for name in names]
    # Near a log such a table is a list of labels or predictions, and elsewhere it may be. With
    # no log at all it is meant as one, and reading it will say what is wrong.
    runs = {log[:-1] for log in logs}
    above = {run[:depth] for run in runs for depth in range(len(run))}
    for file in unreadable:
        is_near = file[:-1] in above or any(file[:depth] in runs for depth in range(len(file)))
        if not runs:
            logs.append(file)
        elif not is_near:
            passed_over = printable("/".join(file))
            print(
                f"warning: passing over {passed_over}, which is no log that can be read. "
                "`steer inspect` on that file says why.",
                file=sys.stderr,
            )
    return [
        (Tub if is_tub_file(log[-1]) else Source)(name, tree, log)
        for name, log in zip(_names(logs, root_name), logs, strict=True)
    ]


def _is_log(name: str, sample: bytes) -> bool:
    # One that is called a driving log counts in any case, so that reading it says what is wrong.
    return name.lower().startswith("driving") or not _refusal(name, sample)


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
    return [
        "-".join(folder[len(shared) :] + [Path(file).stem] * (logs_in[tuple(folder)] > 1))
        or own_name
        for *folder, file in logs
    ]


def _number_namesakes(sources: list[Source]) -> None:
    taken: set[str] = set()
    for source in sources:
        source.name = next(name for name in numbered(source.name) if name not in taken)
        taken.add(source.name)


def numbered(name: str) -> Iterator[str]:
    """name, name-2, name-3 and so on."""
    yield name
    yield from (f"{name}-{number}" for number in count(2))


def _nothing_found(tree: Tree, shown: str) -> SteerError:
    top = tree.listing(())
    if "xl" in top.folders or "content.xml" in top.files:
        return SteerError(f"{shown} is a spreadsheet workbook. Save the sheet as CSV.")
    files = ((*folder, name) for folder, listing in walk(tree, RUN_DEPTH) for name in listing.files)
    reasons = []
    for file in islice((file for file in files if _LOG_LIKE_NAME.search(file[-1])), MOST_NAMED):
        name = printable("/".join(file))
        refusal = _refusal(name, tree.read(file, SAMPLE_BYTES))
        reasons.append(refusal or f"{name} reads as a log. Rename it {LOG_NAME}.")
    links = " Links are not followed." * bool(tree.outside)
    summary = (
        f"{shown} holds no {LOG_NAME}, nor a readable log of another name.{links} "
        "Give the folder that the simulator recorded into, which has the log and IMG."
    )
    return SteerError("\n".join([summary, *reasons]))
