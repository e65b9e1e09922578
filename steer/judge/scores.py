"""The figures of a drive, from the steps of its rollout."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass

from steer.car.rig import curvature_of
from steer.car.rollout import Step

INTERVENTION_COST_S = 6  # for a person to take over, recentre and hand back (arXiv 1604.07316)
LANE_M = 1.0
STALLED_MPS = 2.0  # a brisk walk


@dataclass(frozen=True)
class DriveScore:
    """Sums, so that the scores of several drives add up."""

    time_s: float = 0.0
    distance_m: float = 0.0
    interventions: int = 0
    excursions: int = 0  # times that the car went past LANE_M
    offset_m_s: float = 0.0
    squared_jerk_s: float = 0.0
    stalled_s: float = 0.0

    @classmethod
    def of(cls, steps: Iterable[Step]) -> "DriveScore":
        time_s = distance_m = offset_m_s = squared_jerk_s = stalled_s = 0.0
        interventions = excursions = 0
        last_mps2 = None
        for step in steps:
            dt_s = step.reached.time_s - step.seen.time_s
            time_s += dt_s
            distance_m += step.reached.distance_m - step.seen.distance_m
            interventions += step.intervened
            excursions += abs(step.seen.offset_m) <= LANE_M < abs(step.reached.offset_m)
            offset_m_s += abs(step.reached.offset_m) * dt_s
            stalled_s += dt_s * (step.reached.speed_mps < STALLED_MPS)
            lateral_mps2 = step.seen.speed_mps**2 * curvature_of(step.command.steering)
            if last_mps2 is not None and dt_s > 0:
                squared_jerk_s += (lateral_mps2 - last_mps2) ** 2 / dt_s
            # Being put back changes the view at once; that jump is not the pilot's.
            last_mps2 = None if step.intervened else lateral_mps2
        counts = int(interventions), int(excursions)
        return cls(time_s, distance_m, *counts, offset_m_s, squared_jerk_s, stalled_s)

    def __add__(self, other: "DriveScore") -> "DriveScore":
        return DriveScore(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def autonomy(self) -> float:
        return autonomy(self.interventions, self.time_s)

    @property
    def mean_offset_m(self) -> float:
        return self.offset_m_s / self.time_s if self.time_s else 0.0

    @property
    def jerk_mps3(self) -> float:
        """The RMS rate of change of lateral acceleration."""
        return math.sqrt(self.squared_jerk_s / self.time_s) if self.time_s else 0.0


def autonomy(interventions: int, time_s: float) -> float:
    return max(0.0, 1 - INTERVENTION_COST_S * interventions / time_s) if time_s else 0.0
