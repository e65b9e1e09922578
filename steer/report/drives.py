"""What the evaluate stage keeps of its drives. Reading it needs neither judges nor simulator."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict

from steer.judge.drive import Intervention
from steer.pilot.scorecard import Scorecard
from steer.project import Project

BEND_PER_M = 1 / 150  # anything gentler counts as straight


@dataclass(frozen=True)
class InterventionSite:
    """A place with one or more interventions."""

    intervention: Intervention  # the first one there
    times: int
    strict: bool  # it only passed 1 m, and stayed on the track
    bend_per_m: float  # of the road that leads there, positive to the right
    row: int | None  # of the recording, in replay
    point_m: list[float]  # east and north

    @property
    def bend(self) -> str:
        if abs(self.bend_per_m) < BEND_PER_M:
            return "straight"
        return "right-hand bend" if self.bend_per_m > 0 else "left-hand bend"


@dataclass(frozen=True)
class Road:
    """One track, block or clip. The lists are evenly spaced in time."""

    judge: str
    split: str
    name: str
    groups: tuple[str, ...]  # a recording's name, or a track's grade and weather
    length_m: float
    points_m: list[list[float]]  # of its centre, east and north
    half_widths_m: list[float]
    sure: list[bool]
    offsets_m: list[float]
    driver_m: list[float]  # the driver's offsets; none on a track, if the road is followed
    sites: list[InterventionSite]


@dataclass(frozen=True)
class SteeringTrace:
    """The model's steering beside its labels and the driver's, on one held-out block."""

    title: str
    name: str
    time_s: list[float]
    driver: list[float]
    model: list[float]
    label: list[float]  # what it was to learn


class DriveLog(BaseModel):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    sha256: str  # of the model
    scenarios: str
    roads: list[Road]
    traces: list[SteeringTrace]


def kept_drives(project: Project, scorecard: Scorecard) -> DriveLog | None:
    """Those of the evaluate stage, if they are the ones that gave these scores."""
    try:
        drives = DriveLog.model_validate_json(project.drives.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    wanted = scorecard.model_sha256, scorecard.scenarios
    return drives if (drives.sha256, drives.scenarios) == wanted else None
