"""Some unbroken rows of a recording, laid out on a plane by dead reckoning."""

from functools import lru_cache

import numpy as np
import pandas as pd

from steer.car.path import dead_reckoning
from steer.car.rig import curvature_of
from steer.dataset.frames import Frames
from steer.dataset.table import CAMERAS
from steer.judge.yaw import seen_turn_rad

MOVING_MPS = 0.5  # time spent slower than this is not driving, and would flatter autonomy


class Stretch:
    """It tracks every frame, so make one and share it among its drives."""

    def __init__(self, rows: pd.DataFrame, frames: Frames) -> None:
        self.frames, self.frame_numbers = frames, rows[list(CAMERAS)].to_numpy()
        self.speed_mps = rows["speed_mps"].to_numpy()
        steps_s = np.diff(rows["time_s"]) * (self.speed_mps[:-1] > MOVING_MPS)
        self.steps_m = steps_s * self.speed_mps[:-1]
        self.time_s = np.r_[0, steps_s.cumsum()]
        self.distance_m = np.r_[0, self.steps_m.cumsum()]

        self.curvatures_per_m = np.array([curvature_of(each) for each in rows["steering"]][:-1])
        centre = lru_cache(2)(lambda row: frames[self.frame_numbers[row, 0]])  # each serves twice
        for row in np.flatnonzero(self.steps_m > 0):
            step_m = self.steps_m[row]
            steered_rad = step_m * self.curvatures_per_m[row]
            turn_rad = seen_turn_rad(centre(row), centre(row + 1), step_m, steered_rad)
            self.curvatures_per_m[row] = turn_rad / step_m
        self.points, self.headings_rad = dead_reckoning(self.steps_m, self.curvatures_per_m)

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])
