"""The Udacity simulator's pinhole cameras.

Axes are the car's: x right, y up, z forward, in metres from the road under its centre.
A pixel's coordinates are those of its centre, as in OpenCV.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH

Matrix = NDArray[np.float64]

FOCAL_PX = FRAME_HEIGHT / 2 / math.tan(math.radians(30))
BONNET_ROW = 137  # the first row that can show the car itself
_LENS = np.array(
    [[FOCAL_PX, 0, (FRAME_WIDTH - 1) / 2], [0, -FOCAL_PX, (FRAME_HEIGHT - 1) / 2], [0, 0, 1]]
)


def turned_right(yaw_rad: float) -> Matrix:
    """Takes directions in a frame that is turned right by `yaw_rad` to the unturned frame."""
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    return np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])


def pitched_down(pitch_rad: float) -> Matrix:
    cos, sin = math.cos(pitch_rad), math.sin(pitch_rad)
    return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])


def rolled_left(roll_rad: float) -> Matrix:
    cos, sin = math.cos(roll_rad), math.sin(roll_rad)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


@dataclass(frozen=True)
class Camera:
    x_m: float
    height_m: float = 1.25
    z_m: float = 1.0
    pitch_rad: float = math.radians(7.67)  # down
    yaw_rad: float = math.radians(0.72)  # right
    roll_rad: float = math.radians(1.2)  # the horizon is lower at the right edge

    @cached_property
    def position(self) -> Matrix:
        return np.array([self.x_m, self.height_m, self.z_m])

    @cached_property
    def pixel_to_ray(self) -> Matrix:
        """Takes (column, row, 1) to a direction on the car's axes."""
        mount = turned_right(self.yaw_rad) @ pitched_down(self.pitch_rad)
        return mount @ rolled_left(self.roll_rad) @ np.linalg.inv(_LENS)

    @cached_property
    def ray_to_pixel(self) -> Matrix:
        return np.linalg.inv(self.pixel_to_ray).astype(np.float64)

    def project(self, point: Matrix) -> tuple[float, float]:
        """The column and row at which a point on the car's axes appears."""
        column, row, depth = self.ray_to_pixel @ (point - self.position)
        return column / depth, row / depth

    def mirrored(self) -> "Camera":
        """The camera whose flipped picture is this one's picture of a mirrored world."""
        return replace(self, x_m=-self.x_m, yaw_rad=-self.yaw_rad, roll_rad=-self.roll_rad)


CENTRE = Camera(0.0)
LEFT = Camera(-0.806, z_m=0.984)
RIGHT = Camera(0.825, z_m=0.999)
RECORDING_CAMERAS = (CENTRE, LEFT, RIGHT)  # in the log's order
# The autonomous car sits lower at the nose, which puts the scene 4 rows higher.
DRIVING = Camera(0.0, height_m=1.26, pitch_rad=math.radians(9.2))
