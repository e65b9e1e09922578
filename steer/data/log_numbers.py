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
MAX_WHOLE_PEDAL = 255  # forks log percents or bytes; 9855326 is 0.9855326 after a spreadsheet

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
