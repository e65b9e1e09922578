"""A Donkeycar tub as a log. As there, no record is lost: one that is not used has a reason."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from steer.base.errors import SteerError
from steer.car.rig import clamp
from steer.recordings.image_search import find_images
from steer.recordings.ledger import BY_A_PILOT, DELETED, UNLISTED
from steer.recordings.source import Size, Source
from steer.recordings.tree import Listing, TreePath
from steer.recordings.udacity.cells import IMPOSSIBLE, MAX_LOG_BYTES, NO_STEERING, path_parts
from steer.recordings.udacity.columns import CUT_SHORT, NO_CENTRE
from steer.recordings.udacity.log import Log, Row

USUAL_SIZE, LONGEST_SIDE_PX = (160, 120), 4096
USUAL_RATE_HZ = 20.0
LONGEST_STEP_S = 0.2  # longer is a pause, in which the car rolled on unseen
SHORTEST_STEP_S = 0.012  # no car records faster; a converted tub has the times of its conversion

_CATALOG, _RECORD = re.compile(r"catalog_(\d{1,9})\.catalog"), re.compile(r"record_(\d{1,9})\.json")
_OTHER_FILES = "manifest.json", "meta.json", "exclude.json"

Fields = dict[str, Any]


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

    @cached_property
    def _files(self) -> dict[str, bytes]:
        """Read once, as the car may still be recording."""
        names = sorted(self._tree.listing(self._home).files)
        wanted = [n for n in names if is_tub_file(n.removesuffix("_manifest")) or n in _OTHER_FILES]
        return {name: self._tree.read((*self._home, name), MAX_LOG_BYTES) for name in wanted}

    @cached_property
    def _contents(self) -> tuple[Log, dict[str, TreePath]]:
        records = list(
            self._in_catalogs() if _numbered(_CATALOG, self._files) else self._in_files()
        )
        rows = list(map(_row_of, records, _times_s(records)))
        if all(row.drop_reason for row in rows):
            why = f"The first is dropped as {rows[0].drop_reason!r}" if rows else "It has none"
            raise SteerError(
                f"{self.name} is a Donkeycar tub with no usable record. {why}. Give one that was "
                "recorded while a person steered."
            )
        folders = dict.fromkeys((row.center for row in rows if row.center), ("images",))
        log = Log(rows, [], dict(folders), frozenset(_clip_starts(records, rows)))
        return log, find_images(self._tree, self._home, log.folders)

    def _in_catalogs(self) -> Iterator[_Record]:
        """Version 2. A power cut can leave the manifest behind the catalogs, or empty."""
        lines = map(_fields, self._text("manifest.json").splitlines())
        state = next((each for each in lines if each and isinstance(each.get("paths"), list)), {})
        deleted, number, is_stale = _numbers(state.get("deleted_indexes")), -1, False
        for _, name in _numbered(_CATALOG, self._files):
            is_listed = name in (state.get("paths") or [name])
            for line in filter(str.strip, self._text(name).split("\n")):
                # After a restart, the next record is appended to the torn one.
                for fields in map(_fields, re.split(r'(?<=.)(?=\{"_index")', line)):
                    index, expected = (fields or {}).get("_index"), number + 1
                    number = index if isinstance(index, int) else expected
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
    image = fields.get("cam/image_array")
    image = path_parts(image)[-1] if isinstance(image, str) else ""
    steering = _number(fields, "user/angle", "user/steering")
    throttle = _number(fields, "user/throttle")
    reasons = {
        left_out: bool(left_out),
        BY_A_PILOT: fields.get("user/mode") not in ("user", None),
        NO_CENTRE: not image,
        NO_STEERING: math.isnan(steering),
        IMPOSSIBLE: abs(steering) > 1.01,  # a joystick's scale overshoots by a hair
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
