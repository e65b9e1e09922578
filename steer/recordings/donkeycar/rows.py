"""A tub's records as rows: their times, where clips start, and what a power cut has spoilt."""

import math
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median

from steer.car.pilot import clamp
from steer.recordings.donkeycar.records import Record, number_in
from steer.recordings.ledger import BY_A_PILOT, CUT_SHORT, IMPOSSIBLE, NO_CENTRE, NO_STEERING
from steer.recordings.log import PERSON, PILOT, TAKEOVER, Row, file_name

IMAGE = "cam/image_array"
PERSONS, PILOTS = ("user/angle", "user/steering"), ("pilot/angle", "pilot/steering")
RESTART_S = 10.0  # no car is back from a power cut sooner
MOST_STEERING = 1.5  # an RC receiver passes full lock by a few tenths; more is in other units
SOUND_RUN = 5  # whole rows together, before which a power cut has spoilt nothing
MOST_UNWRITTEN_ROWS = 1200  # a minute; Linux writes its files out within half of that
SHORTEST_STEP_S = 0.012  # no car records faster; a converted tub has the times of its conversion


def rows_of(records: list[Record]) -> list[Row]:
    rows = list(map(_row_of, records, _times_s(records)))
    for at, (row, after) in enumerate(pairwise(rows)):
        is_next = after.row == row.row + 1 and after.stamp_s - row.stamp_s < RESTART_S
        if (row.steered_by, after.steered_by) == (PILOT, PERSON) and is_next:
            rows[at] = row._replace(event=TAKEOVER)
    return rows


def _row_of(record: Record, time_s: float) -> Row:
    number, fields, left_out = record
    if not fields:
        return Row(number, drop_reason=left_out or CUT_SHORT)
    path = fields[IMAGE] if isinstance(fields.get(IMAGE), str) else ""
    # JSON can spell half of a character, which no file's name has.
    image = file_name(path.encode(errors="replace").decode().strip().replace("\\", "/"))
    mode = fields.get("user/mode") or "user"
    steered_by = PERSON if mode == "user" else PILOT
    # The person's controls are stored even while they do nothing.
    steering = number_in(fields, *(PERSONS if steered_by == PERSON else PILOTS))
    reasons = {
        left_out: bool(left_out),
        BY_A_PILOT: steered_by == PILOT and not abs(steering) <= MOST_STEERING,
        NO_CENTRE: not image,
        NO_STEERING: math.isnan(steering),
        IMPOSSIBLE: abs(steering) > MOST_STEERING,
    }
    reason = next((reason for reason, holds in reasons.items() if holds), "")
    return Row(
        number,
        image,
        steering=steering if reason else clamp(steering),
        throttle=number_in(fields, "pilot/throttle" if mode == "local" else "user/throttle"),
        speed_mps=abs(number_in(fields, "enc/speed", "pos/speed")),
        stamp_s=time_s,
        steered_by=steered_by,
        drop_reason=reason,
        gyro_x=number_in(fields, "imu/gyr_x", "gyro/gyro_x"),
        gyro_y=number_in(fields, "imu/gyr_y", "gyro/gyro_y"),
        gyro_z=number_in(fields, "imu/gyr_z", "gyro/gyro_z"),
        cte=number_in(fields, "pos/cte"),
    )


def _times_s(records: list[Record]) -> list[float]:
    """By the first of a tub's clocks that ticks as a camera does; or all NaN."""
    every = [record.fields for record in records]
    clocks = (
        [number_in(fields, "milliseconds") / 1000 for fields in every],
        [_written_time_s(fields.get("timestamp")) for fields in every],
        [number_in(fields, "_timestamp_ms") / 1000 for fields in every],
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
    """The usable rows that follow a new session, another driver, or rows that are gone."""
    usable = (each for each in zip(records, rows, strict=True) if not each[1].drop_reason)
    for (before, last), (record, row) in pairwise(usable):
        is_next = record.number == before.number + 1 and record.session == before.session
        if not is_next or row.steered_by != last.steered_by:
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
