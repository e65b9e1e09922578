"""Changes of viewpoint, each with the steering that goes with it."""

from dataclasses import replace

import cv2
import numpy as np

from steer.units import FRAME_HEIGHT, FRAME_WIDTH
from steer.world.car import curvature_of, steering_for
from steer.world.warp import Window

_MIRROR = np.array([[-1, 0, FRAME_WIDTH - 1], [0, 1, 0], [0, 0, 1]], np.float64)
_MIDDLE = ((FRAME_WIDTH - 1) / 2, (FRAME_HEIGHT - 1) / 2)


def steering_back(
    steering: float, offset_m: float, heading_rad: float, lookahead_m: float
) -> float:
    """Pure pursuit: from a displaced pose, rejoin the recorded path `lookahead_m` ahead."""
    miss_m = offset_m + lookahead_m * heading_rad
    return steering_for(curvature_of(steering) - 2 * miss_m / lookahead_m**2)


def mirrored(window: Window) -> Window:
    return replace(window, to_frame=_MIRROR @ window.to_frame)


def jolted(
    window: Window, right_px: float, down_px: float, rotation_deg: float, zoom: float
) -> Window:
    """The window on a frame that is turned and scaled about its middle, then shifted."""
    undo = np.eye(3)
    undo[:2] = cv2.getRotationMatrix2D(_MIDDLE, -rotation_deg, 1 / zoom)
    undo[:2, 2] -= undo[:2, :2] @ (right_px, down_px)
    return replace(window, to_frame=undo @ window.to_frame)
