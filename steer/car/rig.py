"""The Udacity simulator's car: its frames, its controls and its measured steering law.

Inside the project everything is SI, and steering is -1..1.
"""

import math
from typing import NamedTuple

MPS_PER_MPH = 0.44704
FULL_LOCK_RAD = math.radians(25)  # the wheel angle at steering 1, to the right
FRAME_WIDTH = 320
FRAME_HEIGHT = 160
TOP_SPEED_MPH = 30.0  # at which most laps are driven
TOP_SPEED_MPS = TOP_SPEED_MPH * MPS_PER_MPH
WHEELBASE_M = 2.7  # effective, fitted to whole laps at 30 mph
HALF_TRACK_M = 1.0  # from the middle of the car to its wheels


class Command(NamedTuple):
    steering: float  # -1..1, positive to the right
    throttle: float  # -1..1, negative brakes


def clamp(value: float, limit: float = 1.0) -> float:
    return max(-limit, min(limit, value))


def curvature_of(steering: float) -> float:
    """The path's curvature in 1/m, positive to the right."""
    return math.tan(clamp(steering) * FULL_LOCK_RAD) / WHEELBASE_M


def steering_for(curvature_per_m: float) -> float:
    return clamp(math.atan(curvature_per_m * WHEELBASE_M) / FULL_LOCK_RAD)
