"""Checking a recording's rows against its images, and recognising rows met elsewhere."""

import math
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from steer.recordings.log import Row, file_name
from steer.recordings.source import Source, checked_images
from steer.recordings.tree import Checksum
from steer.recordings.udacity.times import stamps_in


class CheckedRow(NamedTuple):
    problem: str  # empty when the line and its centre image are good
    picture: Checksum | None  # of its centre image, if that is good
    stamp_s: float | None  # the time that the image's name gives
    marks: list[int]  # the 64-bit hash of each thing that it is known by, to keep this small


def check_rows(source: Source, rows: list[Row]) -> Iterator[CheckedRow]:
    images = checked_images(source, [row.center for row in rows])
    return (check_row(row, jpeg, fault) for row, (jpeg, fault) in zip(rows, images, strict=True))


def check_row(row: Row, jpeg: bytes, fault: str) -> CheckedRow:
    """Two rows are one when they agree in two of: image name, image bytes, steering.

    So a copy is recognised with its images renamed, re-encoded or missing, or its labels edited.
    A name without a time stamp, such as 0.jpg, counts only together with the bytes.
    """
    name = file_name(row.center)
    picture = None if fault else (zlib.crc32(jpeg), len(jpeg))
    stamp_s = row.stamp_s if row.stamp_s in stamps_in(name) else None
    marks = [hash((name, *picture))] if picture else []
    if math.isfinite(row.steering):
        angle = round(row.steering, 4)
        if picture:
            marks.append(hash((angle, *picture)))
        if stamp_s:
            marks.append(hash((stamp_s, angle)))
    return CheckedRow(row.drop_reason or fault, picture, stamp_s, marks)


class SeenRows:
    """The rows of the recordings met so far, and the recording that each belongs to."""

    def __init__(self) -> None:
        self._owners: dict[int, str] = {}  # by mark

    def owner(self, row: CheckedRow) -> str | None:
        return next((self._owners[mark] for mark in row.marks if mark in self._owners), None)

    def claim(self, name: str, rows: Iterable[CheckedRow], bad_rows_too: bool) -> None:
        """Claim rows only once all are read: a parked car repeats frames inside one recording."""
        for row in rows:
            if bad_rows_too or not row.problem:
                for mark in row.marks:
                    self._owners.setdefault(mark, name)
