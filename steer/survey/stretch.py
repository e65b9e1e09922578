"""Some unbroken rows of a recording, laid out on a plane by dead reckoning."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.car.path import dead_reckoning
from steer.car.pilot import curvature_of
from steer.car.yaw import seen_turn_rad
from steer.dataset.frames import Frames
from steer.dataset.table import CAMERAS, MOVING_MPS


class Stretch:
    """It tracks the frames of rows that have not been surveyed, so share one among its drives."""

    def __init__(self, rows: pd.DataFrame, frames: Frames, speed_share: float = 1.0) -> None:
        """With a `speed_share`, the car went that much faster than measured, for the same turns."""
        self.speed_share = speed_share
        self.frames, self.frame_numbers = frames, rows[list(CAMERAS)].to_numpy()
        self.speed_mps = speed_share * rows["speed_mps"].to_numpy()
        self.steps_m = speed_share * moving_steps_m(rows)
        self.time_s = np.r_[0, moving_steps_s(rows).cumsum()]
        self.distance_m = np.r_[0, self.steps_m.cumsum()]
        surveyed = rows.get("curvature_per_m")
        is_known = surveyed is not None and surveyed.iloc[:-1].notna().all()
        self.curvatures_per_m = (
            rows["curvature_per_m"].to_numpy()[:-1] if is_known else seen_curvatures(rows, frames)
        ) / speed_share
        self.points, self.headings_rad = dead_reckoning(self.steps_m, self.curvatures_per_m)

    def __len__(self) -> int:
        return len(self.time_s)

    def row_at(self, along_m: float) -> int:
        """The nearest."""
        after = min(int(np.searchsorted(self.distance_m, along_m)), len(self) - 1)
        is_before = after and 2 * along_m < self.distance_m[after - 1] + self.distance_m[after]
        return after - 1 if is_before else after

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])


def moving_steps_s(rows: pd.DataFrame) -> NDArray[np.float64]:
    return np.diff(rows["time_s"]) * (rows["speed_mps"].to_numpy()[:-1] > MOVING_MPS)


def moving_steps_m(rows: pd.DataFrame) -> NDArray[np.float64]:
    return np.asarray(moving_steps_s(rows) * rows["speed_mps"].fillna(0).to_numpy()[:-1])


def seen_curvatures(rows: pd.DataFrame, frames: Frames) -> NDArray[np.float64]:
    """Of the step from each row to the next, as the frames show it."""
    steps_m = moving_steps_m(rows)
    curvatures_per_m = np.array([curvature_of(each) for each in rows["steering"]][:-1])
    numbers = rows["center"].to_numpy()
    centre = lru_cache(2)(lambda row: frames[numbers[row]])  # each serves twice
    for row in np.flatnonzero(steps_m > 0):
        step_m = steps_m[row]
        steered_rad = step_m * curvatures_per_m[row]
        turn_rad = seen_turn_rad(centre(row), centre(row + 1), step_m, steered_rad)
        curvatures_per_m[row] = turn_rad / step_m
    return curvatures_per_m
