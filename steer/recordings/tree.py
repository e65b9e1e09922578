"""A folder or a zip as a tree of files. Only what a listing gave can be read, so no path from a
log or an archive ever reaches the file system."""

import os
import stat
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

from steer.base.errors import SteerError
from steer.base.terminal import printable

MAX_UNZIPPED_BYTES = 32 * 2**30
MAX_ZIP_ENTRIES = 2_000_000

TreePath = tuple[str, ...]  # a path's parts, from the tree's root
Checksum = tuple[int, int]  # a file's CRC-32 and size


class Listing(NamedTuple):
    files: list[str]
    folders: list[str]


class Tree(Protocol):
    outside: set[str]  # entries that were passed over because they lead elsewhere

    def listing(self, folder: TreePath) -> Listing: ...

    def read(self, file: TreePath, limit_bytes: int) -> bytes:
        """The file's first `limit_bytes`."""

    def checksum(self, file: TreePath, limit_bytes: int) -> Checksum:
        """No more than `limit_bytes` are read for it."""

    def close(self) -> None: ...


def walk(tree: Tree, depth: int, folder: TreePath = ()) -> Iterator[tuple[TreePath, Listing]]:
    """The folder, and those in it down to `depth` below the root."""
    listing = tree.listing(folder)
    yield folder, listing
    if len(folder) < depth:
        for name in listing.folders:
            yield from walk(tree, depth, (*folder, name))


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


class FolderTree:
    def __init__(self, root: Path) -> None:
        self._root = root
        self.outside: set[str] = set()

    def listing(self, folder: TreePath) -> Listing:
        found = Listing([], [])
        try:
            entries = sorted(os.scandir(self._root.joinpath(*folder)), key=lambda e: e.name)
        except PermissionError:
            if not folder:
                raise
            return found  # such as lost+found
        for entry in entries:
            if _is_clutter(entry.name):
                continue
            if entry.is_symlink():
                self.outside.add("/".join((*folder, entry.name)))
            elif entry.is_dir():
                found.folders.append(entry.name)
            elif entry.is_file():  # reading a pipe or a device might never end
                found.files.append(entry.name)
        return found

    def read(self, file: TreePath, limit_bytes: int) -> bytes:
        path = self._root.joinpath(*file)
        with path.open("rb") as opened:
            return opened.read(min(limit_bytes, os.fstat(opened.fileno()).st_size))

    def checksum(self, file: TreePath, limit_bytes: int) -> Checksum:
        content = self.read(file, limit_bytes)
        return zlib.crc32(content), len(content)

    def close(self) -> None:
        pass


class ZipTree:
    """Opens again when read after `close`, so the recordings of one zip can share it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._name = printable(path.name)
        self._zip: zipfile.ZipFile | None = None
        self._files: dict[TreePath, dict[str, str]] = defaultdict(dict)  # the entries' own names
        self._folders: dict[TreePath, set[str]] = defaultdict(set)
        self.outside: set[str] = set()
        try:
            self._index(self._opened().infolist())
        except SteerError:
            self.close()
            raise

    def listing(self, folder: TreePath) -> Listing:
        return Listing(sorted(self._files[folder]), sorted(self._folders[folder]))

    def read(self, file: TreePath, limit_bytes: int) -> bytes:
        try:
            with self._opened().open(self._files[file[:-1]][file[-1]]) as member:
                return member.read(limit_bytes)
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
            raise self._damaged(f" at {printable('/'.join(file))}") from None

    def checksum(self, file: TreePath, limit_bytes: int) -> Checksum:
        entry = self._opened().getinfo(self._files[file[:-1]][file[-1]])
        return entry.CRC, entry.file_size

    def close(self) -> None:
        if self._zip:
            self._zip.close()
            self._zip = None

    def _opened(self) -> zipfile.ZipFile:
        try:
            self._zip = self._zip or zipfile.ZipFile(self._path)
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise self._damaged("") from None
        return self._zip

    def _damaged(self, where: str) -> SteerError:
        return SteerError(f"{self._name} is damaged or cut short{where}. Copy or fetch it again.")

    def _index(self, entries: list[zipfile.ZipInfo]) -> None:
        if len(entries) > MAX_ZIP_ENTRIES or sum(e.file_size for e in entries) > MAX_UNZIPPED_BYTES:
            raise SteerError(
                f"{self._name} unzips to over {MAX_UNZIPPED_BYTES >> 30} GiB or "
                f"{MAX_ZIP_ENTRIES:,} files. Zip its recordings one by one."
            )
        for entry in entries:
            path = entry.filename.replace("\\", "/")  # as old PowerShell writes them
            place = tuple(part for part in path.split("/") if part not in ("", "."))
            if ".." in place or stat.S_ISLNK(entry.external_attr >> 16):
                self.outside.add(entry.filename)
            elif place and not path.endswith("/") and not any(map(_is_clutter, place)):
                self._add(place, entry)

    def _add(self, place: TreePath, entry: zipfile.ZipInfo) -> None:
        # zipfile cannot bound what other methods expand to in memory.
        plain = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if entry.flag_bits & 1 or not plain:
            raise SteerError(
                f"{self._name} is encrypted or compressed in an unusual way. Unpack it first."
            )
        if entry.header_offset < 0 or len(place) > 64:
            raise self._damaged("")
        self._files[place[:-1]][place[-1]] = entry.filename
        for depth in range(len(place) - 1):
            self._folders[place[:depth]].add(place[depth])
