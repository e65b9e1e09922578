"""driving_log.csv as a table. No data line is lost: one that cannot be trusted has a reason."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.car.pilot import MPS_PER_MPH
from steer.recordings.image_search import Folder
from steer.recordings.ledger import CUT_SHORT, DUPLICATE, IMPOSSIBLE, NO_CENTRE
from steer.recordings.log import Row, file_name
from steer.recordings.udacity.cells import (
    AMBIGUOUS,
    MAX_SPEED_MPH,
    SEPARATORS,
    BadRow,
    Values,
    as_number,
    bare,
    commonest_separator,
    is_blank,
    is_image,
    is_number,
    path_parts,
    read_lines,
    read_values,
    regroup,
    separator_of,
    split_cells,
)
from steer.recordings.udacity.columns import NUMBERS, STANDARD, Columns, image_paths, read_header
from steer.recordings.udacity.paths import name_images
from steer.recordings.udacity.times import choose_clock, epoch_s, epochs_in, simulator_stamp_s

MAX_OTHER_LINES = 1000  # of text that is neither a row nor a header

_FILLER = "".join(SEPARATORS) + '"\xa0'
_EXPECTED = (
    f"The simulator writes {', '.join(STANDARD)}. "
    "For other columns, add a header line that names at least center and steering."
)


class ParsedLog(NamedTuple):
    records: list[Row]
    other_lines: list[int]  # those that are neither rows, headers nor blank
    folders: dict[str, Folder]  # where it says that each image is


@dataclass(frozen=True)
class _Line:
    row: int
    text: str
    separator: str | None  # None on a line that names no image
    columns: Columns

    @property
    def cells(self) -> list[str]:
        return split_cells(self.text, self.separator or ",")

    @cached_property
    def picked(self) -> tuple[list[str], list[str], list[str]]:
        """Its image cells, its cells from the steering on, and the numbers that lead those."""
        images, cells = self.columns.pick(self.cells, self.separator or ",")
        return images, cells, list(takewhile(is_number, cells))


def parse_log(data: bytes, name: str, first_format: bool = False) -> ParsedLog:
    """Read a log in any of the forms of docs/reference/logs.md, or refuse it if no row is usable.

    `first_format` knows nothing of the simulator's forks, so that a recording stored in format 1
    keeps the rows that it had.
    """
    name = printable(name)
    texts = read_lines(data, name)
    other_lines: list[int] = []
    lines = list(_data_lines(texts, other_lines, name, first_format))
    if not lines:
        start = next(filter(str.strip, texts), None)
        found = f"it starts {_shown(start)}" if start else "it is empty"
        raise SteerError(f"{name} has no row that names a .jpg or .png image: {found}. {_EXPECTED}")
    widths = _plain_widths(lines)
    records = [_read_row(line, widths, first_format) for line in lines]
    if not first_format:
        _add_epoch_times(lines, records)
    if lines[-1].row == len(texts) and len(records) > 1 and _speed_is_cut(*records[-2:]):
        records[-1] = Row(records[-1].row, *records[-1].images, drop_reason=CUT_SHORT)
    if all(record.drop_reason for record in records):
        raise SteerError(f"{name}: {_why_unusable(lines[0], records[0])}")
    names, folders = name_images([record.images for record in records], by_path=not first_format)
    return ParsedLog(renamed(records, names), other_lines, folders)


def renamed(records: list[Row], names: dict[str, str]) -> list[Row]:
    """With other names for their images, which may show that some rows are duplicates."""
    rows = []
    for record in records:
        center, *sides = (names.get(image, image) for image in record.images)
        # A side cell that repeats the centre image only fills the column.
        left, right = ("" if side == center else side for side in sides)
        rows.append(record._replace(center=center, left=left, right=right))
    return list(_duplicates_marked(rows))


def _data_lines(
    texts: list[str], other_lines: list[int], name: str, first_format: bool
) -> Iterator[_Line]:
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
                headers[text] = read_header(
                    text[:2000], "".join(texts[row : row + 1]), first_format
                )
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
    cells = [bare(cell) for cell in text.split(commonest_separator(text))]
    pandas_header = "0,1,2,3,4" in ",".join(cells)
    total = cells[0].isalpha() and not is_blank(cells[0])
    has_numbers = sum(map(is_number, cells)) >= len(NUMBERS)
    return (has_numbers and not pandas_header and not total) or previous.startswith(text[:12])


def _plain_widths(lines: list[_Line]) -> set[int]:
    """How many numbers follow the images, in the rows that plainly have no decimal comma.

    That tells `0,0,0,0,1` with an eighth column from the same text with a speed of 0.1.
    """
    widths = set()
    for line in lines:
        try:
            _, _, numbers = line.picked
        except BadRow:
            continue
        if line.separator != "," or _has_fractions(numbers):
            widths.add(len(numbers))
    return widths


def _has_fractions(cells: list[str]) -> bool:
    return any("." in cell or "," in cell for cell in cells)


def _read_row(line: _Line, widths: set[int], first_format: bool) -> Row:
    if line.separator is None:
        whole = is_number(re.split(r"[,;\t|]", line.text.rstrip(_FILLER))[-1])
        return Row(line.row, drop_reason=NO_CENTRE if whole else CUT_SHORT)
    center = left = right = ""
    try:
        center, left, right = image_paths(line.picked[0])
        # A damaged side cell may have swallowed the steering, which the pedals' range then shows.
        strict = first_format or (line.columns.standard and bool(left) != bool(right))
        values, reason = _values(line, widths, strict), ""
    except BadRow as bad:
        values, reason = (math.nan,) * len(NUMBERS), str(bad)
    stamp_s = simulator_stamp_s(file_name(center))
    steering, throttle, brake, speed_mph = values
    numbers = steering, throttle, brake, speed_mph * MPS_PER_MPH
    return Row(line.row, center, left, right, *numbers, stamp_s, drop_reason=reason)


def _values(line: _Line, widths: set[int], strict: bool) -> Values:
    _, cells, numbers = line.picked
    if len(cells) == 1 and widths == {1}:  # a spreadsheet leaves out wholly empty last columns
        cells = [*cells, "", "", ""]
    if len(cells) < len(NUMBERS):
        raise BadRow(CUT_SHORT)
    maybe_pieces = line.separator == "," and not _has_fractions(numbers)
    if maybe_pieces and len(numbers) not in widths:
        named_extras = len(line.columns.roles) - len(STANDARD) if len(numbers) == len(cells) else 0
        pieces = numbers[: len(numbers) - max(named_extras, 0)]
        if len(pieces) > len(NUMBERS):
            cells = regroup(pieces)
        elif 1 < len(numbers) < len(NUMBERS) < len(cells):
            raise BadRow(AMBIGUOUS)  # in `0,1,,,` the 1 is a throttle, or the steering's tenths
    # Only the pedals' range shows that `0,15,1,0` is a steering of 0.15 in a row cut short.
    in_place = len(numbers) in widths and len(numbers) <= len(NUMBERS)
    doubtful = maybe_pieces and line.columns.standard and not in_place and cells[1].isdecimal()
    mph_per_unit = line.columns.mph_per_unit
    if mph_per_unit != 1 and not line.columns.describes(line.cells):
        mph_per_unit = 1
    return read_values(cells[: len(NUMBERS)], mph_per_unit, strict or doubtful)


def _add_epoch_times(lines: list[_Line], records: list[Row]) -> None:
    """Time the readable rows that the simulator did not stamp."""
    untimed = [n for n, r in enumerate(records) if math.isnan(r.stamp_s) and not r.drop_reason]
    in_cells = [list(filter(None, map(epoch_s, map(as_number, lines[n].cells)))) for n in untimed]
    in_names = [epochs_in(file_name(records[n].center)) for n in untimed]
    times_s = choose_clock(in_cells, in_names, any(lines[n].columns.timed for n in untimed))
    for n, time_s in zip(untimed, times_s, strict=False):
        records[n] = records[n]._replace(stamp_s=time_s)


def _speed_is_cut(before: Row, last: Row) -> bool:
    """Spreadsheets also omit the last line end, so only a speed that cannot follow shows a cut."""
    if last.drop_reason or math.isnan(before.speed_mps):
        return False
    next_frame = 0 < last.stamp_s - before.stamp_s < 0.2
    jump_mph = round(abs(last.speed_mps - before.speed_mps) / MPS_PER_MPH, 9)
    return math.isnan(last.speed_mps) or (next_frame and jump_mph > 5)


def _duplicates_marked(records: list[Row]) -> Iterator[Row]:
    """One row per instant: a script's mirrored copy would be smoothed with its original."""
    seen: set[str | float] = set()
    for record in records:
        # Only the simulator's stamp names one frame: two clips may well share a coarser time.
        stamp_s = simulator_stamp_s(file_name(record.center))
        known_by = {record.center, record.center if math.isnan(stamp_s) else stamp_s}
        if record.drop_reason:
            yield record
        elif seen.isdisjoint(known_by):
            seen.update(known_by)
            yield record
        else:
            yield record._replace(drop_reason=DUPLICATE)


def _shown(text: str) -> str:
    start = text if len(text) <= 60 else f"{text[:60]}..."
    return f'"{printable(start)}"'


def _why_unusable(line: _Line, record: Row) -> str:
    cells = [bare(cell) for cell in line.cells]
    shown = ", ".join(_shown(path_parts(c)[-1] if is_image(c) else c) for c in cells[:12])
    found = f"no row is usable. Row {line.row} has {len(cells)} columns ({shown})"
    if record.drop_reason == IMPOSSIBLE:
        return (
            f"{found}, with a value that the simulator cannot produce: steering lies within "
            f"-1..1, and speed below {MAX_SPEED_MPH} mph. If a spreadsheet saved this file, use "
            "the original; if its columns are in another order, add a header line that names them."
        )
    if record.drop_reason != CUT_SHORT:
        return f"{found}: {record.drop_reason}. {_EXPECTED}"
    if not any(map(is_number, cells)):
        found += ", with no number where the steering belongs"
    elif line.columns == Columns():
        found += ", and no header says which is the steering"
    return f"{found}. {_EXPECTED}"
