"""A Donkeycar's tub as a source."""

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.params import Merge
from steer.recordings.donkeycar.records import Records, holds_records, is_tub_file
from steer.recordings.donkeycar.rows import IMAGE, clip_starts, lost_in_power_cuts, rows_of
from steer.recordings.ledger import CUT_SHORT, POWER_CUT, UNLISTED, clip_numbers
from steer.recordings.log import MAX_LOG_BYTES, Log, Row
from steer.recordings.source import (
    BROKEN,
    EMPTY,
    LONGEST_SIDE_PX,
    MAX_IMAGE_BYTES,
    Size,
    Source,
    image_problem,
)

if TYPE_CHECKING:
    import pandas as pd

USUAL_SIZE = 160, 120
USUAL_RATE_HZ = 20.0
# A car records only under throttle, so a driver who blips it leaves gaps. A longer one is a pause.
LONGEST_STEP_S = 0.6
MOST_JUNK_LINES = 10_000


class UnusedTub(SteerError):
    """Donkeycar starts a tub at every drive, so many hold nothing that a person drove."""


class Tub(Source):
    reader = "donkeycar"
    image_folder = "images"
    has_side_cameras = False
    rig_must_be_measured = True
    pauses_often = True  # whenever the throttle does

    @classmethod
    def logs_among(cls, files: list[str]) -> list[str]:
        return list(filter(holds_records, files))[:1]

    @cached_property
    def files(self) -> dict[str, bytes]:
        files, room_bytes = {}, MAX_LOG_BYTES
        for name in filter(is_tub_file, self.tree.listing(self.home).files):
            files[name] = self.tree.read((*self.home, name), room_bytes + 1)
            if (room_bytes := room_bytes - len(files[name])) < 0:
                raise SteerError(
                    f"{self.name} has over {MAX_LOG_BYTES >> 20} MB of records, which is more than "
                    f"a day's driving. Check {name}, or split the tub."
                )
        return files

    @cached_property
    def _records(self) -> Records:
        return Records(self.files)

    def read_log(self) -> Log:
        records, junk = [], 0
        for record in self._records:
            records.append(record)
            if (junk := junk + (IMAGE not in record.fields)) > MOST_JUNK_LINES:
                raise SteerError(
                    f"{self.name} has over {MOST_JUNK_LINES:,} lines that are no Donkeycar's "
                    "records. Copy the tub from the car again."
                )
        rows = rows_of(records)
        if all(row.drop_reason for row in rows):
            why = f"The first is dropped as {rows[0].drop_reason!r}" if rows else "It has none"
            raise UnusedTub(
                f"{self.name} is a Donkeycar tub with no usable record. {why}. Give one that was "
                "recorded while a person steered."
            )
        places = self.find_centre_images(rows)

        def is_torn(row: Row) -> bool:
            if row.center not in places:
                return row.drop_reason == CUT_SHORT
            jpeg = self.tree.read(self.home + places[row.center], MAX_IMAGE_BYTES)
            return image_problem(jpeg, size=None) in (EMPTY, BROKEN)

        for at in lost_in_power_cuts(records, rows, is_torn):
            if rows[at].drop_reason in ("", CUT_SHORT):
                rows[at] = rows[at]._replace(drop_reason=POWER_CUT)
        return Log(rows, places, clip_starts=frozenset(clip_starts(records, rows)))

    def car(self) -> str:
        return "a Donkeycar with {}x{} frames".format(*self.frame_size())

    def frame_size(self) -> Size:
        """Any that a car's camera may have."""
        size = self.usual_frame_size
        return size if size and max(size) <= LONGEST_SIDE_PX else USUAL_SIZE

    def timed_rows(self, reasons: list[str], params: Merge) -> tuple["pd.DataFrame", list[str]]:
        rows, assumed = self.log().rows.assign(drop_reason=reasons), []
        time_s = rows["stamp_s"].ffill().bfill()
        if time_s.isna().all():
            time_s = rows["row"] / USUAL_RATE_HZ
            assumed.append(f"no true time stamps; assuming {USUAL_RATE_HZ:g} rows a second")
        longest_s = max(LONGEST_STEP_S, 3 * time_s.diff().median())
        starts = rows["row"].isin(self.log().clip_starts)
        starts |= np.diff(clip_numbers(time_s, longest_s), prepend=0) > 0
        # An image that is missing breaks the drive as a deleted row does.
        is_usable = rows["drop_reason"] == ""
        starts |= is_usable & ~is_usable.shift(fill_value=True)
        return rows.assign(time_s=time_s, clip=starts.cumsum()), assumed

    def check_whole(self) -> None:
        if name := self._records.torn_list():
            raise SteerError(
                f"{name} in {self.name} is cut short, so it is not known which rows you "
                "deleted. Copy it from the car again. If that one is no better, delete the "
                "file: every row then counts, and `steer browse` can cut the bad ones."
            )

    def gaps(self) -> list[str]:
        if not self._records.catalogs:
            return []  # in version 1, a record is deleted by deleting its file
        manifest, deleted = self._records.manifest, self._records.deleted
        lines = [] if manifest else ["no manifest.json says which of its rows were deleted"]
        if absent := [str(n) for n in manifest.get("paths", []) if str(n) not in self.files]:
            lines.append(f"it lacks {printable(', '.join(absent)):.200}, and so all rows in there")
        numbers = [row.row for row in self.log().records if row.drop_reason != UNLISTED]
        skips = [range(a + 1, b) for a, b in pairwise(numbers)]
        if lost := [f"{s[0]}-{s[-1]}" for s in skips if not deleted.issuperset(s[:10_000])]:
            lines.append(f"its catalogs have no record of rows {', '.join(lost[:8])}")
        return lines

    def why_unused(self) -> str:
        try:
            self.log()
        except UnusedTub:
            return "a tub with no usable record"
        except SteerError:  # whoever reads it says so, with the place that it is in
            pass
        return ""

    def log_bytes(self) -> bytes:
        """Only its records, since the manifest is rewritten as they grow."""
        numbered = self._records.catalogs + self._records.singles
        return b"".join(self.files[name] for _, name in numbered)
