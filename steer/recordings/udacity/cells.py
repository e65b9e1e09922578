"""A log's bytes as lines, a line as cells, and cells as numbers, whatever saved it."""

import codecs
import csv
import json
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

from steer.base.errors import SteerError
from steer.recordings.ledger import IMPOSSIBLE, NO_STEERING
from steer.recordings.log import MAX_LOG_BYTES

MAX_LINES = 2_000_000  # a spreadsheet can save all of its 1,048,576 rows
MAX_LINE_CHARS = 65_536  # and all of its 16,384 columns

IMAGE_SUFFIXES = (".jpg", ".jpeg", ".png")
SEPARATORS = (",", ";", "\t", "|", " ")
_AFTER_IMAGE = re.compile(r"""\.(?:jpe?g|png)["']* *([,;\t|]|$|(?<= ))""", re.IGNORECASE)
_PADDING = " \t\xa0\"'[]"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip or a spreadsheet workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook. Save the sheet as CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"Rar!": "a RAR archive. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"\xff\xd8\xff": "an image. Give the folder that holds driving_log.csv",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the real file with `git lfs pull`",
}

AMBIGUOUS = "ambiguous numbers"
NOT_A_NUMBER = "not a number"

MAX_SPEED_MPH = 200  # the stock car reaches 31; people rebuild the simulator with faster ones
MAX_WHOLE_PEDAL = 255  # forks log percents or bytes; 9855326 is 0.9855326 after a spreadsheet

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED_DIGITS = re.compile(r"-?\d+([.,' ]\d{3})+([.,]\d+)?")
_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_NOT_GIVEN = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
# Numbers as the simulator prints them: no zero leads a whole part or ends a fraction.
_AS_SIMULATOR = re.compile(r"-?((0|[1-9]\d*)(,\d*[1-9])?|[1-9](,\d*[1-9])?E[-+]\d+)", re.IGNORECASE)

Values = tuple[float, ...]  # steering, throttle, brake, speed in mph


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no Unicode are in a Windows code page. Any will do for a folder's name."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as-cp1252", _as_cp1252)


def read_lines(data: bytes, name: str) -> list[str]:
    """The last line is empty exactly when the file ends with a line end."""
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise SteerError(f"{name} is not a driving log but {what}.")
    if len(data) > MAX_LOG_BYTES:
        raise SteerError(f"{name}: the log is over {MAX_LOG_BYTES >> 20} MiB. Split it in parts.")
    data = data.lstrip(b"\0")  # what a power cut zeroed would pass for UTF-32
    text = data.decode(json.detect_encoding(data), errors="as-cp1252")
    # NULs are left by a power cut; Ctrl-Z and stray byte order marks by joining files.
    for filler in "\0\x1a\ufeff":
        text = text.replace(filler, "")
    for line_end in ("\r\r\n", "\r\n", "\r"):  # the first is from Python's csv on Windows
        text = text.replace(line_end, "\n")
    if text.count("\n") > MAX_LINES:
        raise SteerError(f"{name}: the log has over {MAX_LINES:,} lines. Split it in parts.")
    lines = text.split("\n")
    for row, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARS:
            raise SteerError(
                f"{name}: row {row} is over {MAX_LINE_CHARS:,} characters long. "
                "Remove it, or check that this file is a driving log."
            )
    return lines


def separator_of(line: str) -> str | None:
    """What follows the first image's name, or None if there is no image.

    Asked of each line, as joined logs mix separators and folder names can hold any of them.
    """
    found = _AFTER_IMAGE.search(line)
    if not found:
        return None
    if found[1] or found.end() < len(line):
        return found[1] or " "
    return commonest_separator(line)


def commonest_separator(line: str) -> str:
    """Never a space, which may as well be part of a cell."""
    return max(SEPARATORS[:-1], key=line.count)


def split_cells(line: str, separator: str) -> list[str]:
    """Unquoted cells keep a leading space, which tells a separator from a decimal comma."""
    if separator == ",":
        line = line.rstrip(";\t")  # a spreadsheet took the whole line for its first column
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return cells[0].split(separator) if len(cells) == 1 else cells


def bare(cell: str) -> str:
    return cell.strip(_PADDING)


def is_image(cell: str) -> bool:
    return bare(cell).lower().endswith(IMAGE_SUFFIXES)


def path_parts(cell: str) -> list[str]:
    return bare(cell).replace("\\", "/").split("/")


class BadRow(Exception):
    """Its message is the row's drop reason."""


def is_blank(cell: str) -> bool:
    return bare(cell).lower() in _NOT_GIVEN


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def as_number(cell: str) -> float:
    """NaN for a cell that holds anything else."""
    return _number(cell) if is_number(cell) else math.nan


def read_values(cells: Sequence[str], mph_per_unit: float, strict: bool) -> Values:
    """Four cells that hold one number each. All but the steering may be blank.

    `strict` allows only what the simulator itself can produce.
    """
    steering, throttle, brake, speed = map(_number, cells)
    speed_mph = speed * mph_per_unit
    if math.isnan(steering):
        raise BadRow(NO_STEERING)
    # Pedals are not learnt, so they count against a row only as a sign of damage to it.
    damaged = any(abs(each) > MAX_WHOLE_PEDAL and each.is_integer() for each in (throttle, brake))
    judged = (steering, throttle, brake, speed_mph) if strict else (steering, abs(speed_mph))
    if damaged or not _possible(judged):
        raise BadRow(IMPOSSIBLE)
    return steering, throttle, brake, 0.0 if speed_mph < 0 else speed_mph  # no headway in reverse


def regroup(pieces: Sequence[str]) -> list[str]:
    """Four numbers from the five to eight pieces that decimal commas cut them into."""
    if pieces[0].startswith(" "):  # Version 1 puts a space after separators only
        numbers = ",".join(pieces).split(", ")
        if len(numbers) >= 4:
            return numbers[:4]
    pieces = [_plain(piece) for piece in pieces]
    readings = [
        reading
        for reading in _groupings(pieces, 4)
        if all(map(is_number, reading)) and _possible(tuple(map(_number, reading)))
    ]
    if len(readings) > 1:
        readings = [reading for reading in readings if _as_simulator(reading)]
    if len(readings) != 1:
        raise BadRow(AMBIGUOUS)
    return readings[0]


def _groupings(pieces: Sequence[str], count: int) -> Iterator[list[str]]:
    if not count <= len(pieces) <= 2 * count:
        return
    if count == 0:
        yield []
    for size in (1, 2)[: len(pieces)]:
        for rest in _groupings(pieces[size:], count - 1):
            yield [",".join(pieces[:size]), *rest]


def _as_simulator(reading: Sequence[str]) -> bool:
    _, throttle, brake, _ = map(_number, reading)
    one_pedal = min(throttle, brake) == 0  # both come from one input axis
    return one_pedal and all(map(_AS_SIMULATOR.fullmatch, reading))


def _possible(values: Values) -> bool:
    *controls, speed_mph = values
    too_far = any(abs(control) > 1 for control in controls)
    return not (too_far or speed_mph < 0 or speed_mph > MAX_SPEED_MPH)


def _plain(cell: str) -> str:
    """Undo what a spreadsheet's number format does: wide digits, other minuses, (0.5), 0.5-."""
    text = bare(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_MINUSES)
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def _number(cell: str) -> float:
    text = _plain(cell)
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if is_blank(text):
        return math.nan
    # 30.19044 becomes 3.019.044 in a spreadsheet that takes dots for thousands.
    raise BadRow(IMPOSSIBLE if _GROUPED_DIGITS.fullmatch(text) else NOT_A_NUMBER)
