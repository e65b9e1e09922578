"""The rows that every kind of source gives. None is lost: one that is not used has a reason."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from steer.recordings.tree import TreePath

if TYPE_CHECKING:
    import pandas as pd

MAX_LOG_BYTES = 128 * 2**20
PERSON, PILOT = "person", "pilot"
# The evidence of a fault that comes from outside the model. The first two end a clip.
TAKEOVER, RESET, COLLISION, DEPARTURE = EVENTS = "takeover", "reset", "collision", "departure"


class Row(NamedTuple):
    """One instant, as it was logged. A number that the log does not give is NaN."""

    row: int  # as the user's own tools show it: a line's number, or a record's
    center: str = ""  # a file name, or a path where the log has that name in several folders
    left: str = ""
    right: str = ""
    steering: float = math.nan  # as a share of full lock
    throttle: float = math.nan
    brake: float = math.nan
    speed_mps: float = math.nan
    stamp_s: float = math.nan  # the recording machine's wall clock, read as UTC
    steered_by: str = PERSON
    drop_reason: str = ""
    # In the recorder's own units and signs, which only the frames can tell.
    gyro_x: float = math.nan
    gyro_y: float = math.nan
    gyro_z: float = math.nan
    cte: float = math.nan  # a simulator's distance from the line that the car should follow
    event: str = ""  # one of EVENTS, which came just after this row

    @property
    def images(self) -> tuple[str, str, str]:
        return self.center, self.left, self.right


@dataclass(frozen=True)
class Log:
    records: list[Row]
    places: dict[str, TreePath]  # of each image that was found, below the log's folder
    other_lines: list[int] = field(default_factory=list)  # titles, comments, merge markers
    clip_starts: frozenset[int] = frozenset()  # rows that begin one, whatever the times say

    @cached_property
    def rows(self) -> "pd.DataFrame":
        import pandas as pd  # slow to import, and `steer inspect` does without

        return pd.DataFrame(self.records, columns=list(Row._fields))


def file_name(image: str) -> str:
    return image.rpartition("/")[2]


def is_path(image: str) -> bool:
    return "/" in image
