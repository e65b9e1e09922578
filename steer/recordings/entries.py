"""The entries of data/raw: zips that DVC tracks, and folders or zips that were copied in.

This reads none of their logs, so it is cheap to import and to call.
"""

import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from steer.base.errors import SteerError
from steer.base.terminal import command_line, printable
from steer.base.yaml import read_yaml
from steer.project import Project

POINTER = ".dvc"
POLL_S = 0.2
# What every file in a stored zip has, so that the same recording always gives the same bytes.
ZIP_DATE, ZIP_MODE = (1980, 1, 1, 0, 0, 0), 0o100644 << 16
_UNREADABLE = (".csv", ".tar", ".gz", ".tgz", ".7z", ".rar")


@dataclass(frozen=True)
class Entry:
    name: str
    path: Path  # absent in a clone until `dvc pull`

    @property
    def pointer(self) -> Path:
        return self.path.with_name(self.path.name + POINTER)

    @property
    def description(self) -> Path:
        return self.path.with_name(f"{self.name}.yaml")

    @property
    def adding_mark(self) -> Path:
        """There while its zip may be newer than its pointer."""
        return self.path.with_name(f".partial-adding-{self.path.name}")

    @property
    def tracked(self) -> bool:
        return self.pointer.is_file()


def list_entries(raw: Path) -> list[Entry]:
    """Every entry, by name."""
    paths = set()
    for path in _visible(raw):
        if path.is_dir() or (path.suffix.lower() == ".zip" and not _is_left_over(path)):
            paths.add(path)
        elif path.suffix == POINTER:
            paths.add(path.with_suffix(""))
    zips = {path.stem: path for path in sorted(paths) if _is_zip(path)}
    entries = [Entry(printable(name), path) for name, path in zips.items()]
    for path in paths - set(zips.values()):
        name = f"{path.name} (copied in)" if path.name in zips else path.name
        entries.append(Entry(printable(name), path))
    return sorted(entries, key=lambda entry: entry.name)


def entry_named(raw: Path, name: str) -> Entry:
    """That of a recording, which may be one run of several that were copied in together."""
    entries = {entry.name: entry for entry in list_entries(raw)}
    if entry := entries.get(name.partition("/")[0]):
        return entry
    known = f"There are: {', '.join(entries)}." if entries else "There are none."
    raise SteerError(f"no recording is called {name}. {known}")


def left_over(raw: Path) -> list[Path]:
    """The zips of another commit's recordings, which git leaves behind since it ignores them."""
    return [path for path in _visible(raw) if path.suffix == ".zip" and _is_left_over(path)]


def pointed(entry: Entry) -> dict[str, Any]:
    """The md5 and the size of the zip that its pointer was written for."""
    with suppress(SteerError, LookupError, TypeError):
        pointer = read_yaml(entry.pointer)
        return {**pointer["outs"][0], **pointer.get("meta", {})}
    return {}


def _is_left_over(path: Path) -> bool:
    """It is as `steer add` writes one, and nothing says any longer whether it is test-only."""
    entry = Entry(path.stem, path)
    if entry.tracked or entry.description.exists():
        return False
    try:
        return _is_as_stored(path, path.stat().st_mtime_ns)
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False  # whoever opens it says what is wrong


@lru_cache  # a long zip takes half a second to list, and the recordings' page asks at every frame
def _is_as_stored(path: Path, mtime_ns: int) -> bool:
    with zipfile.ZipFile(path) as archive:
        forms = {(f.date_time, f.external_attr, f.compress_type) for f in archive.infolist()}
    return forms == {(ZIP_DATE, ZIP_MODE, zipfile.ZIP_STORED)}


def check_entries(raw: Path) -> None:
    """Refuse anything in `raw` that training would otherwise pass over without a word."""
    for path in _visible(raw):
        if path.is_file() and path.suffix.lower() in _UNREADABLE:
            raise SteerError(
                f"data/raw/{path.name} is not a recording. A recording is a folder, or a zip, "
                "that holds a log and its images: put this one in a folder of its own."
            )
        if path.is_symlink() and path.is_dir():
            raise SteerError(
                f"data/raw/{path.name} is a link, and DVC sees no change behind a link. "
                "Delete the link and give its target to `steer add`."
            )
    for entry in list_entries(raw):
        if not entry.path.exists():
            raise SteerError(
                f"data/raw/{entry.path.name} is tracked by DVC but is not here. Run `dvc pull` "
                "(or `dvc checkout`, if you deleted it), or take it out with `steer remove`."
            )
        size = entry.path.stat().st_size
        is_other = _is_zip(entry.path) and pointed(entry).get("size", size) != size
        if is_other and not entry.adding_mark.exists():
            pointer, zipped = (f"data/raw/{each.name}" for each in (entry.pointer, entry.path))
            raise SteerError(
                f"{zipped} is not the recording that this commit has. To get that one back, run "
                f"`{command_line('git', 'checkout', '--', pointer)}` and `dvc checkout`. To use "
                f"this one, run `{command_line('steer', 'add', zipped)}`."
            )


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.is_dir()


def _visible(raw: Path) -> list[Path]:
    paths = sorted(raw.iterdir()) if raw.is_dir() else []
    return [path for path in paths if not path.name.startswith((".", "__MACOSX"))]


def raw_lock(project: Project) -> FileLock:
    """Held while data/raw is changed or merged. The system frees it if its holder is killed."""
    folder = project.root / project.scratch.name
    folder.mkdir(exist_ok=True)
    return FileLock(folder / "raw.lock")


@contextmanager
def changing_raw(project: Project) -> Iterator[None]:
    """Hold the lock, at a time when no stage that depends on data/raw is running.

    DVC hashes a stage's inputs after it has run, and would take a change for what the stage read.
    """
    while True:
        with raw_lock(project):
            if not _is_read_by_dvc(project):
                yield
                return
        time.sleep(POLL_S)


def _is_read_by_dvc(project: Project) -> bool:
    locks = project.root / ".dvc/tmp/rwlock"
    if not locks.is_file() or b"raw" not in locks.read_bytes():  # DVC is slow to import
        return False
    from dvc.fs import localfs
    from dvc.lock import LockError
    from dvc.rwlock import rwlock

    try:
        with rwlock(str(locks.parent), localfs, "steer", [], [str(project.raw)], False):
            return False
    except LockError:
        return True


def check_recordings_present(project: Project) -> None:
    """Stop if a recording has not been pulled, or did not reach this experiment's copy.

    DVC may skip merge in the copy, so the later stages call this too.
    """
    check_entries(project.raw)
    if project.home == project.root:
        return
    copied = {entry.path.name: entry for entry in list_entries(project.raw)}
    for entry in list_entries(Project(project.home).raw):
        copy = copied.get(entry.path.name)
        if copy and (copy.description.exists() or not entry.description.exists()):
            continue
        if entry.tracked:
            paths = [path for path in (entry.pointer, entry.description) if path.exists()]
            command = command_line("git", "add", *(f"data/raw/{path.name}" for path in paths))
            cause = "it was added after the experiment was queued, or its files are not in git"
        else:
            command = command_line("steer", "add", f"data/raw/{entry.path.name}")
            cause = "--temp and --queue see only recordings that DVC tracks"
        raise SteerError(
            f"the recording {entry.name} is missing from this experiment: {cause}. "
            f"Run `{command}` and start the experiment again."
        )
