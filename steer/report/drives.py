"""What the evaluate stage keeps of its drives, for the report to show."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict

from steer.judge.drive import Intervention

BEND_PER_M = 1 / 150  # anything gentler counts as straight


@dataclass(frozen=True)
class Spot:
    """A place where the car had to be put back."""

    incident: Intervention  # the first one there
    times: int  # a block is driven from several starts
    strayed: bool  # it only passed 1 m, and stayed on the track
    bend_per_m: float  # of the road that leads there, positive to the right
    row: int | None  # of the recording, in replay
    point_m: tuple[float, float]  # east and north of the start

    @property
    def bend(self) -> str:
        if abs(self.bend_per_m) < BEND_PER_M:
            return "straight"
        return "right-hand bend" if self.bend_per_m > 0 else "left-hand bend"


@dataclass(frozen=True)
class Road:
    """One track, block or clip. The lists are evenly spaced in time, along its first drive."""

    judge: str
    split: str
    name: str
    groups: tuple[str, ...]  # a track's grade and weather
    length_m: float
    points_m: list[list[float]]  # east and north
    offsets_m: list[float]
    spots: list[Spot]


@dataclass(frozen=True)
class Excerpt:
    """The model's steering beside the driver's, on one held-out block."""

    title: str
    name: str
    time_s: list[float]
    driver: list[float]
    model: list[float]


class DriveLog(BaseModel):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    sha256: str  # of the model
    scenarios: str
    roads: list[Road]
    excerpts: list[Excerpt]
