"""A tub's records as rows: their times, where clips start, and what a power cut has spoilt."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median

from steer.car.pilot import clamp
from steer.recordings.donkeycar.records import Fields, Record
from steer.recordings.ledger import BY_A_PILOT, CUT_SHORT, IMPOSSIBLE, NO_CENTRE, NO_STEERING
from steer.recordings.log import PERSON, PILOT, Row, file_name

IMAGE = "cam/image_array"
RESTART_S = 10.0  # no car is back from a power cut sooner
MOST_STEERING = 1.5  # an RC receiver passes full lock by a few tenths; more is in other units
SOUND_RUN = 5  # whole rows together, before which a power cut has spoilt nothing
MOST_UNWRITTEN_ROWS = 1200  # a minute; Linux writes its files out within half of that
SHORTEST_STEP_S = 0.012  # no car records faster; a converted tub has the times of its conversion


def rows_of(records: list[Record]) -> list[Row]:
    return list(map(_row_of, records, _times_s(records)))


def _row_of(record: Record, time_s: float) -> Row:
    number, fields, is_torn, left_out = record
    if is_torn:
        return Row(number, drop_reason=left_out or CUT_SHORT)
    path = fields[IMAGE] if isinstance(fields.get(IMAGE), str) else ""
    # JSON can spell half of a character, which no file's name has.
    image = file_name(path.encode(errors="replace").decode().strip().replace("\\", "/"))
    steering = _number(fields, "user/angle", "user/steering")
    steered_by = PERSON if fields.get("user/mode") in ("user", None) else PILOT
    reasons = {
        left_out: bool(left_out),
        BY_A_PILOT: steered_by == PILOT,
        NO_CENTRE: not image,
        NO_STEERING: math.isnan(steering),
        IMPOSSIBLE: abs(steering) > MOST_STEERING,
    }
    reason = next((reason for reason, holds in reasons.items() if holds), "")
    return Row(
        number,
        image,
        steering=steering if reason else clamp(steering),
        throttle=_number(fields, "user/throttle"),
        speed_mps=abs(_number(fields, "enc/speed", "pos/speed")),
        stamp_s=time_s,
        steered_by=steered_by,
        drop_reason=reason,
        gyro_x=_number(fields, "imu/gyr_x", "gyro/gyro_x"),
        gyro_y=_number(fields, "imu/gyr_y", "gyro/gyro_y"),
        gyro_z=_number(fields, "imu/gyr_z", "gyro/gyro_z"),
        cte=_number(fields, "pos/cte"),
    )


def _number(fields: Fields, *keys: str) -> float:
    for key in keys:
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if math.isfinite(value := float(fields[key])):
                return value
    return math.nan


def _times_s(records: list[Record]) -> list[float]:
    """By the first of a tub's clocks that ticks as a camera does; or all NaN."""
    every = [record.fields for record in records]
    clocks = (
        [_number(fields, "milliseconds") / 1000 for fields in every],
        [_written_time_s(fields.get("timestamp")) for fields in every],
        [_number(fields, "_timestamp_ms") / 1000 for fields in every],
    )
    for times_s in clocks:
        steps_s = [step_s for a, b in pairwise(times_s) if math.isfinite(step_s := b - a)]
        if len(steps_s) >= len(every) // 2 and steps_s and median(steps_s) >= SHORTEST_STEP_S:
            return times_s
    return [math.nan] * len(records)


def _written_time_s(text: object) -> float:
    try:
        return datetime.fromisoformat(str(text)).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan


def clip_starts(records: list[Record], rows: list[Row]) -> Iterator[int]:
    """The usable rows that follow a new session, or rows that are gone or were not driven."""
    usable = (record for record, row in zip(records, rows, strict=True) if not row.drop_reason)
    for before, record in pairwise(usable):
        if record.number != before.number + 1 or record.session != before.session:
            yield record.number


def lost_in_power_cuts(
    records: list[Record], rows: list[Row], is_torn: Callable[[Row], bool]
) -> Iterator[int]:
    """The positions of the torn rows at the end of each session, which were never written out."""
    whole = [at for at, record in enumerate(records) if record.fields]
    starts = [
        after
        for before, after in pairwise(whole)
        if records[after].session != records[before].session
        or abs(rows[after].stamp_s - rows[before].stamp_s) > RESTART_S
    ]
    for start, end in pairwise([0, *starts, len(rows)]):
        earliest_torn = end
        for at in reversed(range(start, end)[-MOST_UNWRITTEN_ROWS:]):
            if earliest_torn - at > SOUND_RUN:
                break
            if is_torn(rows[at]):
                yield (earliest_torn := at)
