"""A project's files in Ray's object store, since the nodes need share no file system."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from steer.workflow.cluster import load_ray

# For each relative path, references to its pieces. Small pieces keep memory flat.
Files = dict[str, list[Any]]
PIECE_BYTES = 8 * 2**20


def files_under(root: Path, parts: Iterable[str]) -> list[Path]:
    found = (path for part in parts for path in (root / part, *sorted((root / part).rglob("*"))))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def pieces(root: Path, paths: Iterable[Path]) -> Iterator[tuple[str, bytes]]:
    for path in paths:
        name = path.relative_to(root).as_posix()
        with path.open("rb") as file:
            yield name, file.read(PIECE_BYTES)  # even of an empty file
            while piece := file.read(PIECE_BYTES):
                yield name, piece


def keep(files: Files, name: str, piece: bytes) -> None:
    """On the caller's node, so that the loss of another node loses nothing that is finished."""
    files.setdefault(name, []).append(load_ray().put(piece))


def pack(root: Path, parts: Iterable[str]) -> Files:
    files: Files = {}
    for name, piece in pieces(root, dict.fromkeys(files_under(root, parts))):
        keep(files, name, piece)
    return files


def unpack(files: Files, root: Path) -> None:
    ray = load_ray()
    for name, references in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        with (root / name).open("wb") as file:
            for reference in references:
                file.write(ray.get(reference))


def without(files: Files, folder: str) -> Files:
    return {name: files[name] for name in files if not name.startswith(f"{folder}/")}
