"""The Udacity simulator's car, with its measured steering law, and other cars as models of it.

Inside the project everything is SI, and steering is -1..1.
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from steer.base.errors import SteerError

if TYPE_CHECKING:
    import pandas as pd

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


Steering = TypeVar("Steering", float, "pd.Series")


class Command(NamedTuple):
    steering: float  # -1..1, positive to the right
    throttle: float  # -1..1, negative brakes


def clamp(value: float, limit: float = 1.0) -> float:
    return max(-limit, min(limit, value))


def curvature_of(steering: float) -> float:
    """The path's curvature in 1/m, positive to the right."""
    return math.tan(clamp(steering) * FULL_LOCK_RAD) / WHEELBASE_M


def steering_for(curvature_per_m: float, limit: float = 1.0) -> float:
    return clamp(math.atan(curvature_per_m * WHEELBASE_M) / FULL_LOCK_RAD, limit)


class Rig(BaseModel):
    """Another car and its camera. Where there is none, the car is the Udacity simulator's.

    Frames show no true size, so lengths are in heights of the camera. The pipeline scales the car
    until it turns as tightly as the simulator's, and so all of its metres keep their meaning.
    data/rig.yaml says what each value is.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    width_px: int
    height_px: int
    channels: Literal[1, 3] = 3
    upside_down: bool = False  # the rows and angles below are of a frame that is turned upright
    horizon_row: float
    field_of_view_deg: float = Field(default=110, ge=30, le=175)
    fisheye: float = Field(default=0.5, ge=0, le=1)
    roll_deg: float = Field(default=0, ge=-20, le=20)
    yaw_deg: float = Field(default=0, ge=-20, le=20)
    ahead_heights: float = Field(default=0.8, ge=0, le=3)
    hidden_rows: int = Field(default=0, ge=0)
    turn_radius_heights: float = Field(default=4.6, ge=1, le=30)
    steering_sign: Literal[1, -1] = 1  # of the car's own steering, when it turns right
    steering_trim: float = Field(default=0, ge=-0.5, le=0.5)
    lag_s: float = Field(default=0, ge=0, le=1)
    speed_heights_per_s: float = Field(default=0, ge=0)
    throttle: float = Field(default=0, ge=-1, le=1)  # the driver's usual, with the sign of forward
    trusted: bool = True

    @property
    def height_m(self) -> float:
        return TURN_RADIUS_M / self.turn_radius_heights

    @property
    def throttle_sign(self) -> int:
        return -1 if self.throttle < 0 else 1

    def own_steering(self, steering: float) -> float:
        """What this car is sent, for a steering that is 0 ahead and positive to the right.

        The trim is added before the limit, so that a car that pulls still reaches both locks.
        """
        return clamp(self.steering_sign * steering + self.steering_trim)

    def plain_steering(self, own: Steering) -> Steering:
        return self.steering_sign * (own - self.steering_trim)

    def __str__(self) -> str:
        measured = (
            f", the horizon at row {self.horizon_row:.0f}, a view of {self.field_of_view_deg:.0f}° "
            f"and a turning radius of {self.turn_radius_heights:.1f} camera heights"
        )
        grey = " grey" if self.channels == 1 else ""
        car = "a car that goes forward on negative throttle," if self.throttle < 0 else "a car"
        frames = f"{car} with {self.width_px}x{self.height_px}{grey} frames"
        return frames + measured if self.trusted else frames


def frame_shape(rig: Rig | None) -> tuple[int, int, int]:
    """Of that car's own frames."""
    return (rig.height_px, rig.width_px, rig.channels) if rig else (FRAME_HEIGHT, FRAME_WIDTH, 3)


def rig_in(folder: Path) -> Rig | None:
    """That of a pack of frames."""
    file = folder / RIG_FILE
    return Rig.model_validate_json(file.read_bytes()) if file.is_file() else None


def same_car(one: Rig | None, other: Rig | None) -> bool:
    """Whether a pilot for one can be run on the other, however each was measured."""
    if one is None or other is None:
        return one is other
    return frame_shape(one) == frame_shape(other) and one.throttle_sign == other.throttle_sign


def name_rig(rig: Rig | None) -> str:
    return str(rig or "the Udacity simulator's car")


def check_rig(model: Rig | None, frames: Rig | None) -> None:
    if not same_car(model, frames):
        raise SteerError(
            f"that model is for {name_rig(model)}, and cannot drive {name_rig(frames)}. Give one "
            "that was trained on that car's recordings; `steer models` lists the versions."
        )
