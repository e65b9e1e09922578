"""A car with its camera. Every car is treated as a scale model of the Udacity simulator's."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from steer.base.errors import SteerError
from steer.car.pilot import FULL_LOCK_RAD, MPS_PER_MPH, VIEW_SHAPE, WHEELBASE_M

FRAME_HEIGHT, FRAME_WIDTH, _ = VIEW_SHAPE
TOP_SPEED_MPH = 30.0  # at which most laps are driven
TOP_SPEED_MPS = TOP_SPEED_MPH * MPS_PER_MPH
HALF_TRACK_M = 1.0  # from the middle of the car to its wheels
TURN_RADIUS_M = WHEELBASE_M / math.tan(FULL_LOCK_RAD)

SEEN_DOUBT = 1.3  # that of a floor that shows the speed well

MOUNT = ["horizon_row", "roll_deg", "yaw_deg"]  # what a knock changes
THROTTLES = {"throttle", "stall_throttle", "least_throttle", "most_throttle"}
RIG_FILE = "rig.json"


class Rig(BaseModel):
    """The defaults are a Donkeycar's, and also serve for the keys that an older file lacks.

    Frames show no true size, so lengths are in heights of the camera. The pipeline scales the car
    until it turns as tightly as the simulator's, and so all of its metres keep their meaning.
    data/rig.yaml says what each value is.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Which car it is, however well it was measured.
    car: Literal["udacity", "donkeycar"] = "donkeycar"
    width_px: int
    height_px: int
    channels: Literal[1, 3] = 3
    tells_speed: bool = False  # to its pilot, which can then hold a speed and smooth its steering

    upside_down: bool = False  # the rows and angles below are of a frame that is turned upright
    horizon_row: float
    field_of_view_deg: float = Field(default=110, ge=20, le=175)
    fisheye: float = Field(default=0.5, ge=0, le=1)
    roll_deg: float = Field(default=0, ge=-20, le=20)
    yaw_deg: float = Field(default=0, ge=-20, le=20)
    ahead_heights: float = Field(default=0.8, ge=0, le=3)
    hidden_rows: int = Field(default=0, ge=0)
    turn_radius_heights: float = Field(default=4.6, ge=0.5, le=30)
    steering_sign: Literal[1, -1] = 1  # of the car's own steering, when it turns right
    steering_trim: float = Field(default=0, ge=-0.5, le=0.5)
    lag_s: float = Field(default=0, ge=0, le=1)
    speed_heights_per_s: float = Field(default=0, ge=0)
    throttle: float = Field(default=0, ge=-1, le=1)  # the driver's usual, with the sign of forward
    # These have no sign. The car's speed is in proportion to the throttle beyond the first.
    stall_throttle: float = Field(default=0, ge=0, le=1)
    least_throttle: float = Field(default=0, ge=0, le=1)  # that a pilot may give, unless it is lost
    most_throttle: float = Field(default=1, ge=0, le=1)
    trusted: bool = True  # the car moved and answered its steering; else frames are only stretched
    # "turns" is from how fast it turns, with a usual car's radius. "assumed" rests on nothing.
    speed_source: Literal["logged", "seen", "given", "turns", "assumed"] = "seen"
    speed_doubt: float = Field(default=1, ge=1)  # the truth is within this factor, either way
    true_size: bool = False  # its metres are real ones
    camera_height_m: float | None = Field(default=None, ge=0.01, le=5)  # real, if the user gave it

    @property
    def frame_shape(self) -> tuple[int, int, int]:
        return self.height_px, self.width_px, self.channels

    @property
    def height_m(self) -> float:
        return TURN_RADIUS_M / self.turn_radius_heights

    @property
    def usual_mps(self) -> float:
        return self.speed_heights_per_s * self.height_m

    @property
    def speed_shares(self) -> tuple[float, ...]:
        """Of the measured speed, those that a pilot must cope with: its bounds, if wide."""
        return (1 / self.speed_doubt, self.speed_doubt) if self.speed_doubt > SEEN_DOUBT else (1.0,)

    @property
    def throttle_sign(self) -> int:
        return -1 if self.throttle < 0 else 1

    def mounted(self, mount: Mapping[str, Any]) -> "Rig":
        """With those values of MOUNT that are known."""
        known = {name: float(mount[name]) for name in MOUNT if math.isfinite(mount[name])}
        return self.model_copy(update=known)

    def is_same_car(self, other: "Rig") -> bool:
        """Whether a pilot for one can be run on the other."""
        ours, theirs = ((each.car, each.frame_shape, each.throttle_sign) for each in (self, other))
        return ours == theirs

    def check_drives(self, other: "Rig") -> None:
        if not self.is_same_car(other):
            raise SteerError(
                f"that model is for {self}, and cannot drive {other}. Give one that was trained "
                "on that car's recordings; `steer models` lists the versions."
            )

    def __str__(self) -> str:
        if self.car == "udacity":
            return "the Udacity simulator's car"
        grey = " grey" if self.channels == 1 else ""
        car = "a car that goes forward on negative throttle," if self.throttle < 0 else "a car"
        frames = f"{car} with {self.width_px}x{self.height_px}{grey} frames"
        measured = (
            f", the horizon at row {self.horizon_row:.0f}, a view of {self.field_of_view_deg:.0f}° "
            f"and a turning radius of {self.turn_radius_heights:.1f} camera heights"
        )
        return frames + measured if self.trusted else frames


# Its frames are the view that all others are bent into. steer.car.camera has them exactly.
UDACITY = Rig(
    car="udacity", width_px=FRAME_WIDTH, height_px=FRAME_HEIGHT, horizon_row=60.8,
    field_of_view_deg=98.2, fisheye=0, roll_deg=1.2, yaw_deg=0.72, tells_speed=True,
    turn_radius_heights=TURN_RADIUS_M / 1.25, speed_source="logged", true_size=True,
)  # fmt: skip

# As it was measured on a tub of that simulator, with its usual camera.
DONKEY_SIMULATOR = Rig(
    width_px=160, height_px=120, horizon_row=46, field_of_view_deg=140, fisheye=0.45,
    ahead_heights=1.5, turn_radius_heights=3.5, lag_s=0.2, speed_heights_per_s=5.9, throttle=0.1,
    stall_throttle=0.05, least_throttle=0.085, most_throttle=0.1,
)  # fmt: skip

# In a model's files, Udacity's rig is null or absent.
StoredRig = Annotated[
    Rig,
    BeforeValidator(lambda stored: stored or UDACITY),
    PlainSerializer(lambda rig: None if rig == UDACITY else rig.model_dump()),
]


def rig_in(folder: Path) -> Rig:
    """That of a pack of frames."""
    file = folder / RIG_FILE
    return Rig.model_validate_json(file.read_bytes()) if file.is_file() else UDACITY
