"""What a camera would have seen from another pose (Bojarski et al., arXiv 1604.07316).

Everything below the horizon is taken to lie on flat ground, and everything above at infinity.
"""

import math
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from steer.car.camera import BONNET_ROW, CENTRE, RECORDING_CAMERAS, Camera, Matrix, turned_right
from steer.car.images import Image
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH


@dataclass(frozen=True)
class Window:
    """An output picture, and where each of its pixels lies in the 320x160 frame."""

    width: int
    height: int
    to_frame: Matrix

    @classmethod
    def of_rows(cls, top: int, bottom: int, width: int, height: int) -> "Window":
        """Frame rows `top` to `bottom`, resized as OpenCV and Keras do it."""
        x_scale, y_scale = FRAME_WIDTH / width, (bottom - top) / height
        to_frame = np.array(
            [[x_scale, 0, (x_scale - 1) / 2], [0, y_scale, top + (y_scale - 1) / 2], [0, 0, 1]]
        )
        return cls(width, height, to_frame)


WHOLE_FRAME = Window.of_rows(0, FRAME_HEIGHT, FRAME_WIDTH, FRAME_HEIGHT)


def nearest_camera(offset_m: float, available: list[int]) -> int:
    return min(available, key=lambda camera: abs(RECORDING_CAMERAS[camera].x_m - offset_m))


def look_through(image: Image, window: Window) -> Image:
    """Sample a frame, stored at any scale, through `window`."""
    return _sample(image, _from_frame(len(image)) @ window.to_frame, window.width, window.height)


def reproject(
    image: Image,
    source: Camera,
    offset_m: float,
    heading_rad: float,
    window: Window = WHOLE_FRAME,
    target: Camera = CENTRE,
) -> Image:
    """The view of `target` on a car moved and turned to the right of the one that took `image`."""
    turn = turned_right(heading_rad)
    rays = turn @ target.pixel_to_ray @ window.to_frame
    moved_m = turn @ target.position - source.position
    moved_m[0] += offset_m
    to_image = _from_frame(len(image)) @ source.ray_to_pixel
    # The bonnet moves with the car, so it must not be spread over the road.
    scenery = image[: BONNET_ROW * len(image) // FRAME_HEIGHT]
    on_ground = rays - (moved_m / target.height_m)[:, None] * rays[1]
    view = _sample(scenery, to_image @ on_ground, window.width, window.height)

    per_column, per_row, rise = rays[1].tolist()
    lowest_horizon_row = -(rise + max(0, per_column * (window.width - 1))) / per_row
    sky_rows = min(window.height, math.ceil(lowest_horizon_row))
    if sky_rows > 0 and any(moved_m.tolist()):
        sky = _sample(scenery, to_image @ rays, window.width, sky_rows)
        horizon_rows = (np.arange(window.width) * per_column + rise) / -per_row
        is_sky = np.arange(sky_rows)[:, None] < horizon_rows
        cv2.copyTo(sky, is_sky.view(np.uint8), view[:sky_rows])
    return view


@cache
def _from_frame(image_height: int) -> Matrix:
    scale = image_height / FRAME_HEIGHT
    return np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]])


def _sample(image: Image, to_image: Matrix, width: int, height: int) -> Image:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    view = cv2.warpPerspective(
        image, to_image, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    return np.asarray(view, np.uint8)
