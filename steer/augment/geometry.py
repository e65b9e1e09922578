"""Changes of viewpoint, each with the steering that goes with it."""

import math

import numpy as np

from steer.car.path import RANGES_M, UNKNOWN, Bearings, points_of
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH, curvature_of, steering_for
from steer.car.warp import Window

_MIRROR = np.array([[-1, 0, FRAME_WIDTH - 1], [0, 1, 0], [0, 0, 1]], np.float64)
_MIDDLE_X, _MIDDLE_Y = (FRAME_WIDTH - 1) / 2, (FRAME_HEIGHT - 1) / 2


def steering_back(
    steering: float, offset_m: float, heading_rad: float, lookahead_m: float
) -> float:
    """Pure pursuit: from a displaced pose, rejoin the recorded path `lookahead_m` ahead."""
    miss_m = offset_m + lookahead_m * heading_rad
    return steering_for(curvature_of(steering) - 2 * miss_m / lookahead_m**2)


def path_from(path: Bearings, offset_m: float, heading_rad: float) -> Bearings:
    """The same path from a displaced pose. The ranges change too little to matter."""
    return (np.angle(points_of(path) - 1j * offset_m) if offset_m else path) - heading_rad


def path_of_steering(steering: float) -> Bearings:
    """The start of its arc, which is all that a recovery row says about the way back."""
    path = UNKNOWN.copy()
    path[:2] = np.arcsin(curvature_of(steering) * RANGES_M[:2] / 2)
    return path


def mirrored(window: Window) -> Window:
    return Window(window.width, window.height, _MIRROR @ window.to_frame)


def jolted(
    window: Window, right_px: float, down_px: float, rotation_deg: float, zoom: float
) -> Window:
    """The window on a frame that is turned and scaled about its middle, then shifted."""
    angle_rad = math.radians(rotation_deg)
    cos, sin = math.cos(angle_rad) / zoom, math.sin(angle_rad) / zoom
    x, y = _MIDDLE_X + right_px, _MIDDLE_Y + down_px
    undo = [
        [cos, -sin, _MIDDLE_X - cos * x + sin * y],
        [sin, cos, _MIDDLE_Y - sin * x - cos * y],
        [0.0, 0.0, 1.0],
    ]
    return Window(window.width, window.height, np.array(undo) @ window.to_frame)
