"""The Udacity simulator's car, with its measured steering law, and other cars as models of it.

Inside the project everything is SI, and steering is -1..1.
"""

import math
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from steer.base.errors import SteerError

MPS_PER_MPH = 0.44704
FULL_LOCK_RAD = math.radians(25)  # the wheel angle at steering 1, to the right
FRAME_WIDTH = 320
FRAME_HEIGHT = 160
TOP_SPEED_MPH = 30.0  # at which most laps are driven
TOP_SPEED_MPS = TOP_SPEED_MPH * MPS_PER_MPH
WHEELBASE_M = 2.7  # effective, fitted to whole laps at 30 mph
HALF_TRACK_M = 1.0  # from the middle of the car to its wheels
TURN_RADIUS_M = WHEELBASE_M / math.tan(FULL_LOCK_RAD)

RIG_FILE = "rig.json"
# Two measurements of one car differ by less: a share of the frame's height, and a ratio.
SAME_HORIZON, SAME_SIZE = 0.08, 1.5


class Command(NamedTuple):
    steering: float  # -1..1, positive to the right
    throttle: float  # -1..1, negative brakes


def clamp(value: float, limit: float = 1.0) -> float:
    return max(-limit, min(limit, value))


def curvature_of(steering: float) -> float:
    """The path's curvature in 1/m, positive to the right."""
    return math.tan(clamp(steering) * FULL_LOCK_RAD) / WHEELBASE_M


def steering_for(curvature_per_m: float, trim: float = 0.0) -> float:
    """`trim` is added before the limit, so that a car that pulls still reaches both locks."""
    return clamp(math.atan(curvature_per_m * WHEELBASE_M) / FULL_LOCK_RAD + trim)


class Rig(BaseModel):
    """Another car and its camera. Where there is none, the car is the Udacity simulator's.

    Frames show no true size, so lengths are in heights of the camera. The pipeline scales the car
    until it turns as tightly as the simulator's, and so all of its metres keep their meaning.
    data/rig.yaml says what each value is.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    width_px: int
    height_px: int
    horizon_row: float
    field_of_view_deg: float = Field(default=110, ge=30, le=175)
    fisheye: float = Field(default=0.5, ge=0, le=1)
    roll_deg: float = Field(default=0, ge=-20, le=20)
    yaw_deg: float = Field(default=0, ge=-20, le=20)
    ahead_heights: float = Field(default=0.8, ge=0, le=3)
    hidden_rows: int = Field(default=0, ge=0)
    turn_radius_heights: float = Field(default=4.6, ge=1, le=30)
    steering_trim: float = Field(default=0, ge=-0.5, le=0.5)
    lag_s: float = Field(default=0, ge=0, le=1)
    speed_heights_per_s: float = Field(default=0, ge=0)
    throttle: float = Field(default=0, ge=0, le=1)
    trusted: bool = True

    @property
    def height_m(self) -> float:
        return TURN_RADIUS_M / self.turn_radius_heights

    def __str__(self) -> str:
        measured = (
            f", the horizon at row {self.horizon_row:.0f}, a view of {self.field_of_view_deg:.0f}° "
            f"and a turning radius of {self.turn_radius_heights:.1f} camera heights"
        )
        return f"a car with {self.width_px}x{self.height_px} frames" + measured * self.trusted


def frame_shape(rig: Rig | None) -> tuple[int, int, int]:
    """Of that car's own RGB frames."""
    return (rig.height_px, rig.width_px, 3) if rig else (FRAME_HEIGHT, FRAME_WIDTH, 3)


def rig_in(folder: Path) -> Rig | None:
    """That of a pack of frames."""
    file = folder / RIG_FILE
    return Rig.model_validate_json(file.read_bytes()) if file.is_file() else None


def same_rig(one: Rig | None, other: Rig | None) -> bool:
    if one is None or other is None:
        return one is other
    if (one.width_px, one.height_px, one.trusted) != (
        other.width_px,
        other.height_px,
        other.trusted,
    ):
        return False
    ratios = (
        one.field_of_view_deg / other.field_of_view_deg,
        one.turn_radius_heights / other.turn_radius_heights,
    )
    return not one.trusted or (
        abs(one.horizon_row - other.horizon_row) <= SAME_HORIZON * one.height_px
        and all(1 / SAME_SIZE <= ratio <= SAME_SIZE for ratio in ratios)
    )


def name_rig(rig: Rig | None) -> str:
    return str(rig or "the Udacity simulator's car")


def check_rig(model: Rig | None, frames: Rig | None) -> None:
    if not same_rig(model, frames):
        raise SteerError(
            f"that model is for {name_rig(model)}, and cannot drive {name_rig(frames)}. Give one "
            "that was trained on that car's recordings; `steer models` lists the versions."
        )
