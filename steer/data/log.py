"""driving_log.csv as a table. No data line is lost: one that cannot be trusted has a reason."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from steer.data.ledger import DUPLICATE
from steer.data.log_columns import (
    CUT_SHORT,
    NO_CENTRE,
    NUMBERS,
    STANDARD,
    Columns,
    image_names,
    leading_numbers,
    read_header,
)
from steer.data.log_numbers import (
    AMBIGUOUS,
    IMPOSSIBLE,
    BadRow,
    Values,
    is_blank,
    is_number,
    read_values,
    regroup,
)
from steer.data.log_text import (
    SEPARATORS,
    bare,
    is_image,
    path_parts,
    printable,
    read_lines,
    separator_of,
    split_cells,
)
from steer.errors import SteerError

if TYPE_CHECKING:
    import pandas as pd

MAX_OTHER_LINES = 1000  # of text that is neither a row nor a header

_STAMP = re.compile(r"(\d{4})_(\d\d)_(\d\d)_(\d\d)_(\d\d)_(\d\d)_(\d{3})")
_FILLER = "".join(SEPARATORS) + '"\xa0'
_EXPECTED = (
    f"The simulator writes {', '.join(STANDARD)}. "
    "For other columns, add a header line that names at least center and steering."
)


class Row(NamedTuple):
    row: int  # line number, from 1
    center: str = ""
    left: str = ""
    right: str = ""
    steering: float = math.nan
    throttle: float = math.nan
    brake: float = math.nan
    speed_mph: float = math.nan
    stamp_s: float = math.nan  # the recording machine's wall clock, read as UTC
    drop_reason: str = ""

    @property
    def images(self) -> tuple[str, str, str]:
        return self.center, self.left, self.right


@dataclass(frozen=True)
class Log:
    records: list[Row]
    other_lines: list[int]  # titles, comments, merge markers: neither rows, headers nor blank
    image_folder: list[str]  # where the first row says its image is

    @cached_property
    def rows(self) -> "pd.DataFrame":
        import pandas as pd  # slow to import, and `steer inspect` does without

        return pd.DataFrame(self.records, columns=list(Row._fields))


class _Line(NamedTuple):
    row: int
    text: str
    separator: str | None  # None on a line that names no image
    columns: Columns


def parse_log(data: bytes, name: str) -> Log:
    """Read a log in any of the forms of docs/logs.md, or refuse it if no row is usable."""
    name = printable(name)
    texts = read_lines(data, name)
    other_lines: list[int] = []
    lines = list(_data_lines(texts, other_lines, name))
    if not lines:
        start = next(filter(str.strip, texts), None)
        found = f"it starts {_shown(start)}" if start else "it is empty"
        raise SteerError(f"{name} has no row that names a .jpg or .png image: {found}. {_EXPECTED}")
    widths = _plain_widths(lines)
    records = [_read_row(line, widths) for line in lines]
    if lines[-1].row == len(texts) and len(records) > 1 and _speed_is_cut(*records[-2:]):
        records[-1] = Row(records[-1].row, *records[-1].images, drop_reason=CUT_SHORT)
    first = next((line for line, r in zip(lines, records, strict=True) if not r.drop_reason), None)
    if first is None:
        raise SteerError(f"{name}: {_why_unusable(lines[0], records[0])}")
    folders = path_parts(next(filter(is_image, _cells(first))))[:-1]
    return Log(list(_duplicates_marked(records)), other_lines, folders)


def _data_lines(texts: list[str], other_lines: list[int], name: str) -> Iterator[_Line]:
    """A header holds until the next, since joined logs can order their columns differently."""
    columns, previous = Columns(), ""
    headers: dict[str, Columns | None] = {}
    for row, text in enumerate(texts, 1):
        if not text.strip(_FILLER):
            continue
        if separator := separator_of(text):
            previous = text
            yield _Line(row, text, separator, columns)
        elif previous and _is_damaged_row(text, previous):
            yield _Line(row, text, None, columns)
        else:
            if text not in headers:
                headers[text] = read_header(text[:2000])
            columns = headers[text] or columns
            if not headers[text]:
                other_lines.append(row)
            if len(other_lines) > MAX_OTHER_LINES:
                raise SteerError(
                    f"{name} is not a driving log: over {MAX_OTHER_LINES:,} lines name no image, "
                    f"such as row {row}, {_shown(text)}. {_EXPECTED}"
                )


def _is_damaged_row(text: str, previous: str) -> bool:
    """Whether a line with no image in it starts like the row before, or has a row's numbers."""
    cells = [bare(cell) for cell in text.split(max(SEPARATORS[:-1], key=text.count))]
    pandas_header = "0,1,2,3,4" in ",".join(cells)
    total = cells[0].isalpha() and not is_blank(cells[0])
    has_numbers = sum(map(is_number, cells)) >= len(NUMBERS)
    return (has_numbers and not pandas_header and not total) or previous.startswith(text[:12])


def _cells(line: _Line) -> list[str]:
    return split_cells(line.text, line.separator or ",")


def _plain_widths(lines: list[_Line]) -> set[int]:
    """How many numbers follow the images, in the rows that plainly have no decimal comma.

    That tells `0,0,0,0,1` with an eighth column from the same text with a speed of 0.1.
    """
    widths = set()
    for line in lines:
        try:
            _, cells = line.columns.pick(_cells(line), line.separator or ",")
        except BadRow:
            continue
        numbers = leading_numbers(cells)
        if line.separator != "," or _has_fractions(numbers):
            widths.add(len(numbers))
    return widths


def _has_fractions(cells: list[str]) -> bool:
    return any("." in cell or "," in cell for cell in cells)


def _read_row(line: _Line, widths: set[int]) -> Row:
    if line.separator is None:
        whole = is_number(re.split(r"[,;\t|]", line.text.rstrip(_FILLER))[-1])
        return Row(line.row, drop_reason=NO_CENTRE if whole else CUT_SHORT)
    center = left = right = ""
    try:
        images, cells = line.columns.pick(_cells(line), line.separator)
        center, left, right = image_names(images)
        steering, throttle, brake, speed_mph = _values(line, cells, widths)
    except BadRow as reason:
        return Row(line.row, center, left, right, stamp_s=_stamp_s(center), drop_reason=str(reason))
    return Row(
        line.row, center, left, right, steering, throttle, brake, speed_mph, _stamp_s(center)
    )


def _values(line: _Line, cells: list[str], widths: set[int]) -> Values:
    if len(cells) == 1 and widths == {1}:  # a spreadsheet leaves out wholly empty last columns
        cells = [*cells, "", "", ""]
    if len(cells) < len(NUMBERS):
        raise BadRow(CUT_SHORT)
    numbers = leading_numbers(cells)
    if line.separator == "," and len(numbers) not in widths and not _has_fractions(numbers):
        named_extras = len(line.columns.roles) - len(STANDARD) if len(numbers) == len(cells) else 0
        pieces = numbers[: len(numbers) - max(named_extras, 0)]
        if len(pieces) > len(NUMBERS):
            cells = regroup(pieces)
        elif 1 < len(numbers) < len(NUMBERS) < len(cells):
            raise BadRow(AMBIGUOUS)  # in `0,1,,,` the 1 is a throttle, or the steering's tenths
    return read_values(cells[: len(NUMBERS)])


def _stamp_s(image: str) -> float:
    found = _STAMP.search(image)
    if not found:
        return math.nan
    year, month, day, hour, minute, second, ms = map(int, found.groups())
    try:
        return datetime(year, month, day, hour, minute, second, ms * 1000, UTC).timestamp()
    except ValueError:
        return math.nan


def _speed_is_cut(before: Row, last: Row) -> bool:
    """Spreadsheets also omit the last line end, so only a speed that cannot follow shows a cut."""
    if last.drop_reason or math.isnan(before.speed_mph):
        return False
    next_frame = 0 < last.stamp_s - before.stamp_s < 0.2
    return math.isnan(last.speed_mph) or (next_frame and abs(last.speed_mph - before.speed_mph) > 5)


def _duplicates_marked(records: list[Row]) -> Iterator[Row]:
    """One row per instant: a script's mirrored copy would be smoothed with its original."""
    seen = set()
    for record in records:
        instant = record.center if math.isnan(record.stamp_s) else record.stamp_s
        if not record.drop_reason and instant in seen:
            yield record._replace(drop_reason=DUPLICATE)
            continue
        if not record.drop_reason:
            seen.add(instant)
        yield record


def _shown(text: str) -> str:
    return f'"{printable(text[:60])}{"..." * (len(text) > 60)}"'


def _why_unusable(line: _Line, record: Row) -> str:
    cells = [bare(cell) for cell in _cells(line)]
    shown = ", ".join(_shown(path_parts(c)[-1] if is_image(c) else c) for c in cells[:12])
    found = f"no row is usable. Row {line.row} has {len(cells)} columns ({shown})"
    if record.drop_reason == IMPOSSIBLE:
        return (
            f"{found}, with a value that the simulator cannot produce: steering, throttle and "
            "brake lie within -1..1. If a spreadsheet saved this file, use the original."
        )
    if record.drop_reason != CUT_SHORT:
        return f"{found}: {record.drop_reason}. {_EXPECTED}"
    words = not any(map(is_number, cells))
    return f"{found}{', with no number where the steering belongs' * words}. {_EXPECTED}"
