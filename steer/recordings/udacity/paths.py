"""What a log's images are called: by file name, or by path where folders share names."""

import math
from collections.abc import Sequence
from functools import lru_cache

from steer.recordings.image_search import Folder
from steer.recordings.udacity.times import simulator_stamp_s


def name_images(
    rows: Sequence[Sequence[str]], by_path: bool
) -> tuple[dict[str, str], dict[str, Folder]]:
    """The image's name for each path in the rows, and the folder first given for each name."""
    contested = _contested_folders(rows) if by_path else set()
    names, folders = {}, dict[str, Folder]()
    for path in (path for paths in rows for path in paths if path):
        folder, name = _split(path)
        names[path] = f"{'/'.join(folder) or '.'}/{name}" if folder in contested else name
        folders.setdefault(names[path], folder)
    return names, folders


def _contested_folders(rows: Sequence[Sequence[str]]) -> set[Folder]:
    """Those that have a file name in common with another."""
    holders: dict[tuple[str, int], set[Folder]] = {}
    if len({path.rpartition("/")[0] for paths in rows for path in paths if path}) == 1:
        return set()
    for number, paths in enumerate(rows):
        for folder, name in map(_split, filter(None, paths)):
            # The simulator's stamp names one instant in any folder, so only cameras can share it.
            scope = -1 if math.isnan(simulator_stamp_s(name)) else number
            holders.setdefault((name.lower(), scope), set()).add(folder)
    return {folder for folders in holders.values() if len(folders) > 1 for folder in folders}


def _split(path: str) -> tuple[Folder, str]:
    folder, _, name = path.rpartition("/")
    return _parts(folder), name


@lru_cache(maxsize=64)  # a log repeats its few folders in every row
def _parts(folder: str) -> Folder:
    return tuple(part for part in folder.lower().split("/") if part not in ("", "."))
