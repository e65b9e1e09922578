"""A recording of the Udacity simulator, or of one of its forks: a log, and images near it."""

from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING

from steer.base.errors import SteerError
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.params import Merge
from steer.recordings.image_search import LOG_NAME, find_images
from steer.recordings.ledger import DUPLICATE, END_OF_CLIP, clip_numbers
from steer.recordings.log import MAX_LOG_BYTES, Log, is_path
from steer.recordings.source import SIMULATORS, Size, Source
from steer.recordings.tree import TreePath
from steer.recordings.udacity.log import parse_log, renamed

if TYPE_CHECKING:
    import pandas as pd

SHORTEST_TRIMMED_CLIP = 10  # rows; shorter clips come from thinned or shuffled logs


class DrivingLog(Source):
    reader = "udacity"
    image_folder = "IMG"
    has_side_cameras = True
    rig_must_be_measured = False
    pauses_often = False
    first_format = False  # see `parse_log`

    @classmethod
    def logs_among(cls, files: list[str]) -> list[str]:
        return [name for name in files if name.lower() == LOG_NAME]

    @cached_property
    def files(self) -> dict[str, bytes]:
        return {LOG_NAME: self.tree.read((*self.home, self.log_name), MAX_LOG_BYTES + 1)}

    def read_log(self) -> Log:
        file = self.log_name
        shown = file if PurePath(file).stem == self.name else f"{file} in {self.name}"
        records, other_lines, folders = parse_log(self.log_bytes(), shown, self.first_format)
        places = find_images(self.tree, self.home, folders)
        # Joined logs can reach one file by several paths, and it is still one image.
        first_paths: dict[TreePath, str] = {}
        aliases = {}
        for path in filter(is_path, folders):
            if path in places and first_paths.setdefault(places[path], path) != path:
                aliases[path] = first_paths[places.pop(path)]
        return Log(renamed(records, aliases) if aliases else records, places, other_lines)

    def stored_path(self, image: str) -> str:
        """An image keeps its folder only if that tells it apart."""
        return super().stored_path(image) if is_path(image) else f"IMG/{image}"

    def car(self) -> str:
        return "the Udacity simulator"

    def frame_size(self) -> Size:
        if (size := self.usual_frame_size) and size != SIMULATORS:
            raise SteerError(
                f"{self.name} has {size[0]}x{size[1]} frames, and the Udacity simulator's "
                f"are {FRAME_WIDTH}x{FRAME_HEIGHT}. Use the images as it recorded them."
            )
        return SIMULATORS

    def timed_rows(self, reasons: list[str], params: Merge) -> tuple["pd.DataFrame", list[str]]:
        log = self.log().rows
        readable = log["drop_reason"] == ""
        counted = log["drop_reason"] != DUPLICATE
        stamp_s = log["stamp_s"].where(counted)
        # A line that could not be read is timed, or not, like the one before it.
        timed = stamp_s.notna().astype(float).where(readable | stamp_s.notna()).ffill().bfill() == 1
        time_s = stamp_s.ffill().bfill().where(timed, counted.cumsum() / params.untimed_rate_hz)
        rows = log.assign(
            time_s=time_s,
            clip=clip_numbers(time_s, params.clip_gap_s),
            drop_reason=reasons,
        )

        # The simulator can take one more sample after the stop, at a pose from its replay.
        stamped = rows.loc[stamp_s.notna(), "clip"]
        long_enough = stamped.groupby(stamped).cumcount() >= SHORTEST_TRIMMED_CLIP - 1
        ends = stamped.index[long_enough & ~stamped.duplicated(keep="last")]
        rows.loc[rows.index.isin(ends) & (rows["drop_reason"] == ""), "drop_reason"] = END_OF_CLIP

        assumed = []
        if (readable & ~timed).any():
            rate = f"{params.untimed_rate_hz:g} rows a second (merge.untimed_rate_hz)"
            assumed.append(f"no time stamps; assuming {rate}")
        return rows, assumed


class FirstFormatLog(DrivingLog):
    """One that was stored in format 1, and keeps the rows that it had then."""

    first_format = True
