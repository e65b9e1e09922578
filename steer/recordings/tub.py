"""A Donkeycar tub as a log. As there, no record is lost: one that is not used has a reason."""

import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property
from itertools import islice, pairwise
from statistics import median
from typing import Any, NamedTuple

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.car.pilot import clamp
from steer.recordings.image_search import find_images
from steer.recordings.ledger import BY_A_PILOT, DELETED, POWER_CUT, UNLISTED
from steer.recordings.source import (
    BROKEN,
    EMPTY,
    LONGEST_SIDE_PX,
    MAX_IMAGE_BYTES,
    Size,
    Source,
    image_problem,
)
from steer.recordings.tree import Listing, TreePath
from steer.recordings.udacity.cells import IMPOSSIBLE, MAX_LOG_BYTES, NO_STEERING, path_parts
from steer.recordings.udacity.columns import CUT_SHORT, NO_CENTRE
from steer.recordings.udacity.log import Log, Row

USUAL_SIZE = 160, 120
USUAL_RATE_HZ = 20.0
# A car records only under throttle, so a driver who blips it leaves gaps. A longer one is a pause.
LONGEST_STEP_S = 0.6
RESTART_S = 10.0  # no car is back from a power cut sooner
MOST_STEERING = 1.5  # an RC receiver passes full lock by a few tenths; more is in other units
MOST_JUNK_LINES = 10_000
MANIFEST_LINES = 20  # Donkeycar writes five
SOUND_RUN = 5  # whole rows together, before which a power cut has spoilt nothing
MOST_UNWRITTEN_ROWS = 1200  # a minute; Linux writes its files out within half of that
SHORTEST_STEP_S = 0.012  # no car records faster; a converted tub has the times of its conversion

_CATALOG, _RECORD = re.compile(r"catalog_(\d{1,9})\.catalog"), re.compile(r"record_(\d{1,9})\.json")
IMAGE = "cam/image_array"
_OTHER_FILES = "manifest.json", "meta.json", "exclude.json"

Fields = dict[str, Any]


class UnusedTub(SteerError):
    """Donkeycar starts a tub at every drive, so many hold nothing that a person drove."""


class _Record(NamedTuple):
    number: int  # as Donkeycar's own tools show it
    fields: Fields | None  # None where a power cut has torn it
    left_out: str  # why, if the tub itself says so


def is_tub_file(name: str) -> bool:
    return bool(_CATALOG.fullmatch(name) or _RECORD.fullmatch(name))


def tub_file(listing: Listing) -> list[str]:
    """One file that only a tub has, or none."""
    return list(filter(is_tub_file, listing.files))[:1]


class Tub(Source):
    def frame_size(self) -> Size:
        """Any that a car's camera may have."""
        size = self.usual_frame_size
        return size if size and max(size) <= LONGEST_SIDE_PX else USUAL_SIZE

    def log_files(self) -> dict[str, bytes]:
        return self._files

    def log_bytes(self) -> bytes:
        """Its records, which grow at their end as a log does."""
        names = (name for kind in (_CATALOG, _RECORD) for _, name in _numbered(kind, self._files))
        return b"".join(self._files[name] for name in names)

    def stored_path(self, name: str) -> str:
        return "/".join(self._images[name])

    def check_whole(self) -> None:
        torn_lists = {
            "manifest.json": not self._manifest and _numbered(_CATALOG, self._files),
            "exclude.json": self._text("exclude.json")
            and _parsed(self._text("exclude.json")) is None,
        }
        for name, is_torn in torn_lists.items():
            if is_torn and name in self._files:
                raise SteerError(
                    f"{name} in {self.name} is cut short, so it is not known which rows you "
                    "deleted. Copy it from the car again. If that one is no better, delete the "
                    "file: every row then counts, and `steer browse` can cut the bad ones."
                )

    def gaps(self) -> list[str]:
        if not _numbered(_CATALOG, self._files):
            return []  # in version 1, a record is deleted by deleting its file
        lines = [] if self._manifest else ["no manifest.json says which of its rows were deleted"]
        if absent := [str(n) for n in self._manifest.get("paths", []) if str(n) not in self._files]:
            lines.append(f"it lacks {printable(', '.join(absent)):.200}, and so all rows in there")
        numbers = [row.row for row in self.log().records if row.drop_reason != UNLISTED]
        deleted = _numbers(self._manifest.get("deleted_indexes"))
        skips = [(a + 1, b - 1) for a, b in pairwise(numbers) if b > a + 1]
        if lost := [
            f"{a}-{b}" for a, b in skips if not deleted.issuperset(range(a, b + 1)[:10_000])
        ]:
            lines.append(f"its catalogs have no record of rows {', '.join(lost[:8])}")
        return lines

    @cached_property
    def _files(self) -> dict[str, bytes]:
        """Read once, as the car may still be recording."""
        names = sorted(self._tree.listing(self._home).files)
        wanted = [n for n in names if is_tub_file(n.removesuffix("_manifest")) or n in _OTHER_FILES]
        files, room_bytes = {}, MAX_LOG_BYTES
        for name in wanted:
            files[name] = self._tree.read((*self._home, name), room_bytes + 1)
            if (room_bytes := room_bytes - len(files[name])) < 0:
                raise SteerError(
                    f"{self.name} has over {MAX_LOG_BYTES >> 20} MB of records, which is more than "
                    f"a day's driving. Check {name}, or split the tub."
                )
        return files

    @cached_property
    def _manifest(self) -> Fields:
        """Its line about the catalogs. A power cut can leave that behind them, or tear it."""
        lines = map(_fields, islice(self._lines("manifest.json"), MANIFEST_LINES))
        return next((each for each in lines if each and isinstance(each.get("paths"), list)), {})

    @cached_property
    def _contents(self) -> tuple[Log, dict[str, TreePath]]:
        records, junk = [], 0
        for record in self._in_catalogs() if _numbered(_CATALOG, self._files) else self._in_files():
            records.append(record)
            if (junk := junk + (IMAGE not in (record.fields or {}))) > MOST_JUNK_LINES:
                raise SteerError(
                    f"{self.name} has over {MOST_JUNK_LINES:,} lines that are no Donkeycar's "
                    "records. Copy the tub from the car again."
                )
        rows = list(map(_row_of, records, _times_s(records)))
        if all(row.drop_reason for row in rows):
            why = f"The first is dropped as {rows[0].drop_reason!r}" if rows else "It has none"
            raise UnusedTub(
                f"{self.name} is a Donkeycar tub with no usable record. {why}. Give one that was "
                "recorded while a person steered."
            )
        folders = dict.fromkeys((row.center for row in rows if row.center), ("images",))
        places = find_images(self._tree, self._home, dict(folders))

        def is_torn(row: Row) -> bool:
            if row.center not in places:
                return row.drop_reason == CUT_SHORT
            jpeg = self._tree.read(self._home + places[row.center], MAX_IMAGE_BYTES)
            return image_problem(jpeg, size=None) in (EMPTY, BROKEN)

        for at in _lost_in_power_cuts(records, rows, is_torn):
            if rows[at].drop_reason in ("", CUT_SHORT):
                rows[at] = rows[at]._replace(drop_reason=POWER_CUT)
        return Log(rows, [], dict(folders), frozenset(_clip_starts(records, rows))), places

    def _in_catalogs(self) -> Iterator[_Record]:
        """Version 2."""
        deleted, number, is_stale = _numbers(self._manifest.get("deleted_indexes")), -1, False
        for _, name in _numbered(_CATALOG, self._files):
            is_listed = name in (self._manifest.get("paths") or [name])
            for line in self._lines(name):
                # After a restart, the next record is appended to the torn one.
                for fields in map(_fields, re.split(r'(?<=.)(?=\{"_index")', line)):
                    index, expected = (fields or {}).get("_index"), number + 1
                    number = index if type(index) is int and 0 <= index < 10**9 else expected
                    # A tub that was copied over a longer one has that one's last catalogs too.
                    is_stale = not is_listed and (is_stale or number != expected)
                    yield _Record(
                        number, fields, UNLISTED if is_stale else DELETED * (number in deleted)
                    )

    def _in_files(self) -> Iterator[_Record]:
        """Version 1."""
        excluded = _numbers(_parsed(self._text("exclude.json")))
        for number, name in _numbered(_RECORD, self._files):
            yield _Record(number, _fields(self._text(name)), DELETED * (number in excluded))

    def _lines(self, name: str) -> Iterator[str]:
        return filter(str.strip, io.StringIO(self._text(name)))

    def _text(self, name: str) -> str:
        return self._files.get(name, b"").decode("utf-8-sig", "replace").replace("\0", "")


def _numbered(pattern: re.Pattern[str], files: Iterable[str]) -> list[tuple[int, str]]:
    return sorted((int(found[1]), name) for name in files if (found := pattern.fullmatch(name)))


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _fields(text: str) -> Fields | None:
    return found if isinstance(found := _parsed(text), dict) else None


def _numbers(listed: object) -> set[int]:
    return {each for each in listed if isinstance(each, int)} if isinstance(listed, list) else set()


def _number(fields: Fields, *keys: str) -> float:
    for key in keys:
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if math.isfinite(value := float(fields[key])):
                return value
    return math.nan


def _row_of(record: _Record, time_s: float) -> Row:
    number, fields, left_out = record
    if fields is None:
        return Row(number, drop_reason=left_out or CUT_SHORT)
    image = fields.get(IMAGE)
    # JSON can spell half of a character, which no file's name has.
    image = path_parts(image.encode(errors="replace").decode())[-1] if type(image) is str else ""
    steering = _number(fields, "user/angle", "user/steering")
    throttle = _number(fields, "user/throttle")
    reasons = {
        left_out: bool(left_out),
        BY_A_PILOT: fields.get("user/mode") not in ("user", None),
        NO_CENTRE: not image,
        NO_STEERING: math.isnan(steering),
        IMPOSSIBLE: abs(steering) > MOST_STEERING,
    }
    reason = next((reason for reason, holds in reasons.items() if holds), "")
    steering = steering if reason else clamp(steering)
    return Row(number, image, "", "", steering, throttle, stamp_s=time_s, drop_reason=reason)


def _times_s(records: list[_Record]) -> list[float]:
    """By the first of a tub's clocks that ticks as a camera does; or all NaN."""
    every = [record.fields or {} for record in records]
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


def _clip_starts(records: list[_Record], rows: list[Row]) -> Iterator[int]:
    """The usable rows that follow a new session, or rows that are gone or were not driven."""
    usable = (record for record, row in zip(records, rows, strict=True) if not row.drop_reason)
    sessions = ((each.number, (each.fields or {}).get("_session_id")) for each in usable)
    for (before, its_session), (number, session) in pairwise(sessions):
        if number != before + 1 or session != its_session:
            yield number


def _lost_in_power_cuts(
    records: list[_Record], rows: list[Row], is_torn: Callable[[Row], bool]
) -> Iterator[int]:
    """The positions of the torn rows at the end of each session, which were never written out."""
    whole = [at for at, record in enumerate(records) if record.fields]
    sessions = [(records[at].fields or {}).get("_session_id") for at in whole]
    starts = [
        after
        for (before, its_session), (after, session) in pairwise(zip(whole, sessions, strict=True))
        if session != its_session or abs(rows[after].stamp_s - rows[before].stamp_s) > RESTART_S
    ]
    for start, end in pairwise([0, *starts, len(rows)]):
        earliest_torn = end
        for at in reversed(range(start, end)[-MOST_UNWRITTEN_ROWS:]):
            if earliest_torn - at > SOUND_RUN:
                break
            if is_torn(rows[at]):
                yield (earliest_torn := at)
