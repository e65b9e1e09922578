"""Finding recordings in what a user points at: a log, a folder, a folder of runs, or a zip."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile
from os.path import abspath
from pathlib import Path

from steer.data.log import Log, parse_log
from steer.data.log_text import MAX_LOG_BYTES, printable
from steer.data.source_files import FolderTree, Listing, Place, Tree, ZipTree
from steer.data.source_images import MAX_IMAGE_BYTES, WRONG_SIZE, image_problem
from steer.errors import SteerError
from steer.units import FRAME_HEIGHT, FRAME_WIDTH

__all__ = ["LOG_NAME", "Source", "find_recordings", "image_problem"]

LOG_NAME = "driving_log.csv"
RUN_DEPTH = 5  # how many folders down a log is looked for
IMAGE_DEPTH = 2  # and its images, from the log


class Source:
    """One recording. Its images are found by base name, in the log's folder or below it."""

    def __init__(self, name: str, tree: Tree, log_file: Place) -> None:
        self.name = printable(name)
        self._tree = tree
        self._log_file = log_file

    def log_bytes(self) -> bytes:
        """Read once, as the simulator may still be appending."""
        return self._log_bytes

    def log(self) -> Log:
        return self._log

    def image_names(self) -> set[str]:
        """The images that the log names and the recording has, spelt as in the log."""
        return set(self._images)

    def image(self, name: str) -> bytes | None:
        """An oversized file is read only just far enough for `image_problem` to say so."""
        place = self._images.get(name)
        try:
            return self._tree.read(place, MAX_IMAGE_BYTES + 1) if place else None
        except FileNotFoundError:
            return None

    def check_frame_size(self) -> None:
        """Refuse a recording whose frames are mostly of another size, going by a sample."""
        names = sorted(self._images)
        sample = names[:: len(names) // 20 + 1]
        problems = Counter(image_problem(self.image(name)) for name in sample)
        for problem, count in problems.items():
            if problem.startswith(WRONG_SIZE) and count > len(sample) / 2:
                raise SteerError(
                    f"{self.name} has {problem.split()[-1]} frames, and the Udacity simulator's "
                    f"are {FRAME_WIDTH}x{FRAME_HEIGHT}. Use the images as it recorded them."
                )

    def not_followed(self) -> list[str]:
        """Links, and zip entries with `..`, that have been passed over in this recording."""
        prefix = "".join(f"{part}/" for part in self._log_file[:-1])
        return sorted(printable(path) for path in self._tree.outside if path.startswith(prefix))

    def close(self) -> None:
        self._tree.close()

    @cached_property
    def _log_bytes(self) -> bytes:
        return self._tree.read(self._log_file, MAX_LOG_BYTES + 1)

    @cached_property
    def _log(self) -> Log:
        return parse_log(self.log_bytes(), self.name)

    @cached_property
    def _images(self) -> dict[str, Place]:
        # Windows and macOS ignore case, so logs from there can too.
        wanted: dict[str, set[str]] = {}
        for name in {name for record in self._log.records for name in record.images if name}:
            wanted.setdefault(name.lower(), set()).add(name)
        home = self._log_file[:-1]
        held: dict[Place, dict[str, Place]] = {}
        for folder, listing in _walk(self._tree, home, IMAGE_DEPTH, into_other_runs=False):
            held[folder] = {}
            for file in listing.files:
                for name in wanted.get(file.lower(), ()):
                    if name == file or name not in held[folder]:
                        held[folder][name] = (*folder, file)

        def preference(folder: Place) -> tuple[bool, bool, int]:
            last = folder[-1].lower() if folder else ""
            return last != self._log.image_folder.lower(), last != "img", -len(held[folder])

        found: dict[str, Place] = {}
        for folder in sorted(held, key=preference):
            # A second folder with the same names holds flipped or cropped copies.
            if found.keys().isdisjoint(held[folder]):
                found |= held[folder]
        return found


def find_recordings(path: Path) -> list[Source]:
    """Every recording at `path`, in order of their paths. There is at least one."""
    shown = printable(str(path))
    if not (path.is_dir() or path.is_file()):
        raise SteerError(f"{shown} is not a file or folder. Give a recording's folder, log or zip.")
    path = Path(abspath(path))  # not resolved: a link's own name is the one the user knows
    if path.is_file() and not _is_zip(path):
        tree = FolderTree(path.parent)
        if path.suffix in (".json", ".catalog"):
            _refuse_tub(tree.listing(()), shown)
        usual = path.name.lower() == LOG_NAME
        return [Source(path.parent.name if usual else path.stem, tree, (path.name,))]
    if path.is_file():
        archive = ZipTree(path)
        try:
            return _recordings_in(archive, path.stem, shown) or _refuse_empty(archive, shown)
        finally:
            archive.close()
    tree = FolderTree(path)
    if sources := _recordings_in(tree, path.name, shown):
        return sources
    zips = [path / name for name in tree.listing(()).files if name.lower().endswith(".zip")]
    return [source for z in zips for source in find_recordings(z)] or _refuse_empty(tree, shown)


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".zip" or file.read(4) == b"PK\x03\x04"


def _walk(
    tree: Tree, folder: Place, depth: int, into_other_runs: bool = True, top: bool = True
) -> Iterator[tuple[Place, Listing]]:
    listing = tree.listing(folder)
    if top or into_other_runs or LOG_NAME not in map(str.lower, listing.files):
        yield folder, listing
        for name in listing.folders if depth else []:
            yield from _walk(tree, (*folder, name), depth - 1, into_other_runs, top=False)


def _recordings_in(tree: Tree, root_name: str, shown: str) -> list[Source]:
    logs: list[Place] = []
    homes: set[Place] = set()
    for folder, listing in _walk(tree, (), RUN_DEPTH):
        _refuse_tub(listing, printable("/".join((shown, *folder))))
        names = [name for name in listing.files if name.lower() == LOG_NAME]
        # Beside or below a driving_log.csv, other tables are backups and edited copies of it.
        if names:
            homes.add(folder)
        elif not any(folder[:depth] in homes for depth in range(len(folder))):
            names = [name for name in listing.files if _is_log(tree, (*folder, name))]
        logs += [(*folder, name) for name in names]
    return [Source(n, tree, log) for n, log in zip(_names(logs, root_name), logs, strict=True)]


def _is_log(tree: Tree, file: Place) -> bool:
    if not file[-1].lower().endswith((".csv", ".tsv", ".txt")):
        return False
    try:
        parse_log(tree.read(file, 2**15), file[-1])
    except SteerError:
        return file[-1].lower().startswith("driving")  # so that reading it says what is wrong
    return True


def _names(logs: list[Place], root_name: str) -> list[str]:
    """A run is named by its path below the folder that all the runs share."""
    folders = [log[:-1] for log in logs]
    levels = takewhile(lambda level: len(set(level)) == 1, zip(*folders, strict=False))
    shared = [level[0] for level in levels]
    own_name = next((part for part in reversed(shared) if part.lower() != "data"), root_name)
    logs_in = Counter(folders)
    names: list[str] = []
    for *folder, file in logs:
        parts = folder[len(shared) :] + [Path(file).stem] * (logs_in[tuple(folder)] > 1)
        names.append("-".join(parts) or own_name)
    repeats: Counter[str] = Counter()
    for n, name in enumerate(names):
        repeats[name] += 1
        names[n] += f"-{repeats[name]}" * (repeats[name] > 1)
    return names


def _refuse_tub(listing: Listing, shown: str) -> None:
    for version, pattern in ((2, r"catalog_\d+\.catalog"), (1, r"record_\d+\.json")):
        if any(map(re.compile(pattern).fullmatch, listing.files)):
            raise SteerError(
                f"{shown} is a Donkeycar tub (version {version}), from another car and camera. "
                f"Give a recording of the Udacity simulator: {LOG_NAME} and its IMG folder."
            )


def _refuse_empty(tree: Tree, shown: str) -> list[Source]:
    if "xl" in tree.listing(()).folders or "content.xml" in tree.listing(()).files:
        raise SteerError(f"{shown} is a spreadsheet workbook. Save the sheet as CSV.")
    links = " Links are not followed." * bool(tree.outside)
    raise SteerError(
        f"{shown} holds no {LOG_NAME}, nor a log of another name.{links} "
        "Give the folder that the simulator recorded into, which has the log and IMG."
    )
