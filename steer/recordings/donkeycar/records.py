"""A tub's files as records, of either version, however a power cut or a copy has left them."""

import io
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from steer.recordings.ledger import DELETED, UNLISTED

MANIFEST, EXCLUDE = "manifest.json", "exclude.json"
MANIFEST_LINES = 20  # Donkeycar writes five

_CATALOG, _RECORD = re.compile(r"catalog_(\d{1,9})\.catalog"), re.compile(r"record_(\d{1,9})\.json")

Fields = dict[str, Any]


class Record(NamedTuple):
    number: int  # as Donkeycar's own tools show it
    fields: Fields  # empty where a power cut has torn it
    left_out: str  # why, if the tub itself says so

    @property
    def session(self) -> object:
        return self.fields.get("_session_id")


def holds_records(name: str) -> bool:
    return bool(_CATALOG.fullmatch(name) or _RECORD.fullmatch(name))


def is_tub_file(name: str) -> bool:
    return holds_records(name.removesuffix("_manifest")) or name in (MANIFEST, EXCLUDE, "meta.json")


class Records:
    def __init__(self, files: dict[str, bytes]) -> None:
        self._files = files
        self.catalogs = self._numbered(_CATALOG)  # version 2 has these
        self.singles = self._numbered(_RECORD)  # and version 1 a file for each record
        # Its line about the catalogs. A power cut can leave that behind them, or tear it.
        lines = map(fields_in, islice(self._lines(MANIFEST), MANIFEST_LINES))
        self.manifest = next((f for f in lines if isinstance(f.get("paths"), list)), {})
        self.deleted = _numbers(self.manifest.get("deleted_indexes"))

    def __iter__(self) -> Iterator[Record]:
        return self._in_catalogs() if self.catalogs else self._in_singles()

    def torn_list(self) -> str:
        """The name of a file that lists the deleted rows and is cut short, or ""."""
        if self.catalogs and MANIFEST in self._files and not self.manifest:
            return MANIFEST
        excluded = self._text(EXCLUDE)
        return EXCLUDE if excluded and _parsed(excluded) is None else ""

    def _in_catalogs(self) -> Iterator[Record]:
        number, is_stale = -1, False
        for _, name in self.catalogs:
            is_listed = name in (self.manifest.get("paths") or [name])
            for line in self._lines(name):
                # After a restart, the next record is appended to the torn one.
                for fields in map(fields_in, re.split(r'(?<=.)(?=\{"_index")', line)):
                    index, expected = fields.get("_index"), number + 1
                    number = index if type(index) is int and 0 <= index < 10**9 else expected
                    # A tub that was copied over a longer one has that one's last catalogs too.
                    is_stale = not is_listed and (is_stale or number != expected)
                    deleted = DELETED if number in self.deleted else ""
                    yield Record(number, fields, UNLISTED if is_stale else deleted)

    def _in_singles(self) -> Iterator[Record]:
        excluded = _numbers(_parsed(self._text(EXCLUDE)))
        for number, name in self.singles:
            yield Record(number, fields_in(self._text(name)), DELETED if number in excluded else "")

    def _numbered(self, pattern: re.Pattern[str]) -> list[tuple[int, str]]:
        matches = map(pattern.fullmatch, self._files)
        return sorted((int(match[1]), match[0]) for match in matches if match)

    def _lines(self, name: str) -> Iterator[str]:
        return filter(str.strip, io.StringIO(self._text(name)))

    def _text(self, name: str) -> str:
        return self._files.get(name, b"").decode("utf-8-sig", "replace").replace("\0", "")


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def fields_in(text: str) -> Fields:
    """Empty unless the text is a whole JSON object."""
    return found if isinstance(found := _parsed(text), dict) else {}


def number_in(fields: Fields, *keys: str) -> float:
    """Under the first of those keys that has one, or NaN."""
    for key in keys:
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if math.isfinite(value := float(fields[key])):
                return value
    return math.nan


def _numbers(listed: object) -> set[int]:
    return {each for each in listed if isinstance(each, int)} if isinstance(listed, list) else set()
