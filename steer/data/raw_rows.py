"""Checking a recording's rows against its images, and recognising rows met elsewhere."""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from steer.data.source import Source
from steer.data.source_images import image_problem

Mark = tuple[object, ...]


@dataclass(frozen=True)
class CheckedRow:
    problem: str  # empty when the line and its centre image are good
    jpeg: bytes
    marks: list[Mark]


def check_rows(source: Source, rows: pd.DataFrame) -> Iterator[CheckedRow]:
    """Check each row of the source's log, holding one image at a time."""
    columns = rows[["center", "stamp_s", "steering", "drop_reason"]]
    for name, stamp_s, steering, reason in columns.itertuples(index=False):
        jpeg = source.image(name) if name else None
        fault = image_problem(jpeg)
        picture = (zlib.crc32(jpeg), len(jpeg)) if jpeg and not fault else None
        marks = _marks(name, stamp_s, steering, picture)
        yield CheckedRow(reason or fault, jpeg or b"", marks)


def _marks(name: str, stamp_s: float, steering: float, picture: Mark | None) -> list[Mark]:
    """Two rows are one when they agree in two of: image name, image bytes, steering.

    So a copy is recognised with its images renamed, re-encoded or missing, or its labels edited.
    A name without a time stamp, such as 0.jpg, counts only together with the bytes.
    """
    marks: list[Mark] = [(name, *picture)] if picture else []
    if math.isfinite(steering):
        angle = round(steering, 4)
        if picture:
            marks.append((angle, *picture))
        if math.isfinite(stamp_s):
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
