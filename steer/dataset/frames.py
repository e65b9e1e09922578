"""Frames as JPEG bytes end to end in one file, so DVC hashes two files and memory stays flat."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from steer.base.errors import SteerError
from steer.car.images import Image, decode_jpeg
from steer.car.rig import RIG_FILE, UDACITY, rig_in
from steer.project import Project

JPEGS = "jpegs.bin"
OFFSETS = "offsets.npy"
OWN = "own"  # within a pack whose frames were bent: the pack of those that the car took


@contextmanager
def packing(folder: Path) -> Iterator[Callable[[bytes], int]]:
    """Yield a function that appends one JPEG and returns its number."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / RIG_FILE).unlink(missing_ok=True)
    offsets = [0]
    with (folder / JPEGS).open("wb") as file:

        def append(jpeg: bytes) -> int:
            offsets.append(offsets[-1] + file.write(jpeg))
            return len(offsets) - 2

        yield append
    np.save(folder / OFFSETS, np.array(offsets, np.int64))


def set_aside(folder: Path) -> Path:
    """Move a pack's frames to where its car's own are kept."""
    (folder / OWN).mkdir(exist_ok=True)
    for name in (JPEGS, OFFSETS):
        (folder / name).replace(folder / OWN / name)
    return folder / OWN


class Frames:
    """The frames of some packs, numbered straight through in the order given.

    The first `cache_mb` of decoded frames are kept. Training draws at random, so evicting one
    for another would gain nothing.
    """

    def __init__(self, *folders: Path, cache_mb: int = 0) -> None:
        # Plain reads, since the pages of a memory map would count as this process's memory.
        self._files = [(folder / JPEGS).open("rb", buffering=0) for folder in folders]
        self._offsets = [np.load(folder / OFFSETS) for folder in folders]
        self.rig = rig_in(folders[0]) if folders else UDACITY  # whose frames were bent into these
        self._folders, self._lock = folders, threading.Lock()
        self._decoded: dict[int, Image] = {}
        self._room_bytes = cache_mb * 10**6

    def __len__(self) -> int:
        return sum(len(offsets) - 1 for offsets in self._offsets)

    def __getitem__(self, number: int) -> Image:
        image = self._decoded.get(number)
        if image is None:
            image = decode_jpeg(self.jpeg(number))
            if image.nbytes <= self._room_bytes:
                image.flags.writeable = False
                self._decoded[number] = image
                self._room_bytes -= image.nbytes
        return image

    @cached_property
    def own(self) -> "Frames":
        """The same frames as the car's camera took them."""
        return Frames(*(its if rig_in(its) == UDACITY else its / OWN for its in self._folders))

    def __del__(self) -> None:
        self.close()

    def close(self) -> None:
        for file in getattr(self, "_files", []):
            file.close()

    def each(self, numbers: Iterable[int]) -> Iterator[Image]:
        return (self[number] for number in numbers)

    def jpeg(self, number: int) -> bytes:
        for file, offsets in zip(self._files, self._offsets, strict=True):
            if 0 <= number < len(offsets) - 1:
                with self._lock:
                    file.seek(offsets[number])
                    return file.read(offsets[number + 1] - offsets[number])
            number -= len(offsets) - 1
        raise IndexError("no such frame")


def open_merged(project: Project, cache_mb: int = 0) -> tuple[pd.DataFrame, Frames]:
    try:
        rows = pd.read_parquet(project.merged_rows)
        return rows, Frames(project.merged_frames, project.simulated_frames, cache_mb=cache_mb)
    except FileNotFoundError:
        raise SteerError(
            "the merged data is not here. Make it with `dvc repro merge`, or fetch it with "
            "`dvc pull`."
        ) from None


def training_packs(project: Project) -> tuple[Path, ...]:
    """In the order in which the samples number their frames. Only a clone has any in the last."""
    if not (project.practice_frames / OFFSETS).is_file():
        with packing(project.practice_frames):
            pass
    return project.merged_frames, project.simulated_frames, project.practice_frames
