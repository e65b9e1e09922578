"""Checking a recording's rows against its images, and recognising rows met elsewhere."""

import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from steer.recordings.source import Source, image_problems
from steer.recordings.tree import Checksum
from steer.recordings.udacity.paths import file_name
from steer.recordings.udacity.times import stamps_in

Mark = tuple[object, ...]
BYTES_AT_ONCE = 500_000  # some 35 frames: enough to share out among threads, with memory flat


@dataclass(frozen=True)
class CheckedRow:
    problem: str  # empty when the line and its centre image are good
    jpeg: bytes
    picture: Checksum | None
    stamp_s: float | None
    marks: list[Mark]


def check_images(source: Source, names: Sequence[str]) -> Iterator[tuple[bytes, str]]:
    """Each image's bytes and its problem, in the order of `names`. An empty name is missing."""
    jpegs: list[bytes | None] = []
    held_bytes, size = 0, source.frame_size()
    for count, name in enumerate(names, 1):
        jpegs.append(source.image(name) if name else None)
        held_bytes += len(jpegs[-1] or b"")
        if held_bytes >= BYTES_AT_ONCE or count == len(names):
            yield from zip(
                (jpeg or b"" for jpeg in jpegs), image_problems(jpegs, size), strict=True
            )
            jpegs, held_bytes = [], 0


def check_rows(source: Source, rows: pd.DataFrame) -> Iterator[CheckedRow]:
    """Check each row of the source's log, holding only a few images at a time."""
    columns = rows[["center", "stamp_s", "steering", "drop_reason"]]
    images = check_images(source, rows["center"].tolist())
    for row, (jpeg, fault) in zip(columns.itertuples(index=False), images, strict=True):
        name, stamp_s, steering, reason = row
        picture = None if fault else (zlib.crc32(jpeg), len(jpeg))
        marks = row_marks(name, stamp_s, steering, picture)
        stamp_s = None if math.isnan(stamp_s) else stamp_s
        yield CheckedRow(reason or fault, jpeg, picture, stamp_s, marks)


def row_marks(image: str, stamp_s: float, steering: float, picture: Checksum | None) -> list[Mark]:
    """Two rows are one when they agree in two of: image name, image bytes, steering.

    So a copy is recognised with its images renamed, re-encoded or missing, or its labels edited.
    A name without a time stamp, such as 0.jpg, counts only together with the bytes.
    """
    name = file_name(image)
    marks: list[Mark] = [(name, *picture)] if picture else []
    if math.isfinite(steering):
        angle = round(steering, 4)
        if picture:
            marks.append((angle, *picture))
        if math.isfinite(stamp_s) and stamp_s in stamps_in(name):
            marks.append((stamp_s, angle))
    return marks


class SeenRows:
    """The rows of the recordings met so far, and the recording that each belongs to."""

    def __init__(self) -> None:
        self._owners: dict[int, str] = {}  # by a mark's 64-bit hash, to keep this small

    def owner(self, row: CheckedRow) -> str | None:
        owners = (self._owners.get(hash(mark)) for mark in row.marks)
        return next((owner for owner in owners if owner is not None), None)

    def claim(self, name: str, rows: Iterable[CheckedRow], bad_rows_too: bool = False) -> None:
        """Claim rows only once all are read: a parked car repeats frames inside one recording."""
        claimed = [
            hash(mark) for row in rows if bad_rows_too or not row.problem for mark in row.marks
        ]
        for mark in claimed:
            self._owners.setdefault(mark, name)
