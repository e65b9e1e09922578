"""When each row was taken: by the simulator's stamp in its image's name, or by an epoch time."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import groupby, pairwise, zip_longest
from statistics import median

EPOCH_YEARS_S = (1.26e9, 4.1e9)  # 2010 to 2099: so narrow that a number's size tells its unit
SHORTEST_STEP_S = 0.002  # no simulator saves frames faster

_STAMP = re.compile(r"\d{4}_\d\d_\d\d_\d\d_\d\d_\d\d_\d{3}")
_LONG_NUMBER = re.compile(r"\d{10,}(?:\.\d+)?")


def simulator_stamp_s(name: str) -> float:
    found = _STAMP.search(name)
    if not found:
        return math.nan
    year, month, day, hour, minute, second, ms = map(int, found[0].split("_"))
    try:
        return datetime(year, month, day, hour, minute, second, ms * 1000, UTC).timestamp()
    except ValueError:
        return math.nan


def epoch_s(number: float) -> float | None:
    """Seconds since 1970, if the number can count those, or milli-, micro- or nanoseconds."""
    earliest_s, latest_s = EPOCH_YEARS_S
    readings_s = (number / per_second for per_second in (1, 1e3, 1e6, 1e9))
    return next((round(time_s, 6) for time_s in readings_s if earliest_s < time_s < latest_s), None)


def epochs_in(text: str) -> list[float]:
    return [time_s for run in _LONG_NUMBER.findall(text) if (time_s := epoch_s(float(run)))]


def stamps_in(text: str) -> set[float]:
    """Every time that an image's name in the text could stand for."""
    stamps_s = {*map(simulator_stamp_s, set(_STAMP.findall(text))), *epochs_in(text)}
    return stamps_s - {math.nan}


def choose_clock(
    in_cells: Sequence[list[float]], in_names: Sequence[list[float]], declared: bool
) -> list[float]:
    """Each row's time, from the numbers that might be one. Empty if none ticks like a clock.

    `declared` says that a header calls some column a time.
    """
    clocks = [
        times_s
        for rows, trusted in ((in_cells, declared), (in_names, False))
        for times_s in zip_longest(*rows, fillvalue=math.nan)
        if _ticks([time_s for time_s in times_s if not math.isnan(time_s)], trusted)
    ]
    finest = max(clocks, key=lambda times_s: len(set(times_s) - {math.nan}), default=())
    return _spread(finest)


def _ticks(times_s: list[float], trusted: bool) -> bool:
    """Not so a frame counter, a session's number, or a time that a spreadsheet has rounded."""
    steps_s = [abs(later - earlier) for earlier, later in pairwise(times_s)]
    moves_s = [step_s for step_s in steps_s if step_s]
    if not moves_s or median(moves_s) < SHORTEST_STEP_S:
        return False
    whole = _in_whole_seconds(times_s)
    if len(moves_s) <= len(steps_s) / 2:
        return whole and min(moves_s) == 1
    return trusted or not whole or len(set(steps_s)) > 1


def _in_whole_seconds(times_s: Sequence[float]) -> bool:
    return all(time_s.is_integer() or math.isnan(time_s) for time_s in times_s)


def _spread(times_s: Sequence[float]) -> list[float]:
    """The rows of one tick of a coarse clock share it evenly. They are no duplicates."""
    steps_s = [later - earlier for earlier, later in pairwise(times_s) if later > earlier]
    tick_s = min(1.0, *steps_s) if steps_s else 0.0
    ticks = [list(rows) for _, rows in groupby(times_s)]
    return [time_s + tick_s * n / len(rows) for rows in ticks for n, time_s in enumerate(rows)]
