"""A row's steering, throttle, brake and speed, in any locale, or the reason to distrust them."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

from steer.data.log_text import bare

AMBIGUOUS = "ambiguous numbers"
IMPOSSIBLE = "impossible value"
NOT_A_NUMBER = "not a number"
NO_STEERING = "no steering"

MAX_SPEED_MPH = 200  # the stock car reaches 31; people rebuild the simulator with faster ones

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED_DIGITS = re.compile(r"-?\d+([.,' ]\d{3})+([.,]\d+)?")
_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_NOT_GIVEN = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
# Numbers as the simulator prints them: no zero leads a whole part or ends a fraction.
_AS_SIMULATOR = re.compile(r"-?((0|[1-9]\d*)(,\d*[1-9])?|[1-9](,\d*[1-9])?E[-+]\d+)", re.IGNORECASE)

Values = tuple[float, ...]  # steering, throttle, brake, speed in mph


class BadRow(Exception):
    """Its message is the row's drop reason."""


def is_blank(cell: str) -> bool:
    return bare(cell).lower() in _NOT_GIVEN


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def read_values(cells: Sequence[str]) -> Values:
    """Four cells that hold one number each. All but the steering may be blank."""
    values = tuple(map(_number, cells))
    if math.isnan(values[0]):
        raise BadRow(NO_STEERING)
    if not _possible(values):
        raise BadRow(IMPOSSIBLE)
    return values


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
