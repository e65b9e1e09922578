"""A drive that the drive server recorded. docs/reference/logs.md describes its files."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from steer.base.errors import SteerError
from steer.params import Merge
from steer.recordings.donkeycar.records import fields_in, number_in
from steer.recordings.ledger import CUT_SHORT, clip_numbers
from steer.recordings.log import EVENTS, MAX_LOG_BYTES, PILOT, RESET, TAKEOVER, Log, Row, file_name
from steer.recordings.source import SIMULATORS, Size, Source

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
START = "start"  # of a connection, or of another model's turn
NUMBERS = "steering", "throttle", "speed_mps", "stamp_s", "cte"
LONGEST_STEP_S = 0.6


class UdacityDrive(Source):
    reader = "udacity-drive"
    log_file: ClassVar[str] = "drive.jsonl"
    image_folder = "images"
    has_side_cameras = False
    rig_must_be_measured = False
    pauses_often = True  # at each fault

    @classmethod
    def logs_among(cls, files: list[str]) -> list[str]:
        return [name for name in files if name == cls.log_file]

    @cached_property
    def files(self) -> dict[str, bytes]:
        content = self.tree.read((*self.home, self.log_name), MAX_LOG_BYTES + 1)
        if len(content) > MAX_LOG_BYTES:
            raise SteerError(f"{self.name} has over {MAX_LOG_BYTES >> 20} MB of rows. Split it.")
        # A last line with no end is still being written, or was when the server was killed.
        return {self.log_name: content[: content.rfind(b"\n") + 1]}

    def read_log(self) -> Log:
        rows: list[Row] = []
        starts, is_new_clip = set(), False
        lines = self.log_bytes().decode("utf-8-sig", "replace").splitlines()
        for number, line in enumerate(lines, 1):
            fields = fields_in(line)
            if fields.get("format", FORMAT) != FORMAT:
                raise SteerError(f"{self.name} was recorded by a later steer. Update steer.")
            if event := fields.get("event"):
                is_new_clip |= event in (START, TAKEOVER, RESET)
                if event in EVENTS and rows and not rows[-1].event:
                    rows[-1] = rows[-1]._replace(event=event)
            elif line.strip():
                rows.append(_row_of(number, fields))
                if is_new_clip:
                    starts.add(number)
                is_new_clip = bool(rows[-1].drop_reason)
        if all(row.drop_reason for row in rows):
            raise SteerError(
                f"{self.name} is a drive with no frame. Let a car drive, and try again."
            )
        return Log(rows, self.find_centre_images(rows), clip_starts=frozenset(starts))

    def car(self) -> str:
        return "the Udacity simulator"

    def frame_size(self) -> Size:
        return SIMULATORS

    def timed_rows(self, reasons: list[str], params: Merge) -> tuple["pd.DataFrame", list[str]]:
        rows = self.log().rows.assign(drop_reason=reasons)
        time_s, starts = rows["stamp_s"].ffill().bfill(), rows["row"].isin(self.log().clip_starts)
        clips = clip_numbers(time_s, LONGEST_STEP_S) + starts.cumsum()
        return rows.assign(time_s=time_s, clip=clips), []


class DonkeyDrive(UdacityDrive):
    reader = "donkey-drive"
    log_file = "donkey_drive.jsonl"
    rig_must_be_measured = True

    def car(self) -> str:
        return "a Donkeycar with {}x{} frames".format(*self.frame_size())

    def frame_size(self) -> Size:
        return self.usual_frame_size or (160, 120)


def _row_of(number: int, fields: dict[str, object]) -> Row:
    numbers = {name: number_in(fields, name) for name in NUMBERS}
    if not isinstance(image := fields.get("image"), str) or not abs(numbers["steering"]) <= 1:
        return Row(number, drop_reason=CUT_SHORT)
    image = file_name(image.encode(errors="replace").decode())
    return Row(number, image, steered_by=PILOT)._replace(**numbers)  # type: ignore[arg-type]
