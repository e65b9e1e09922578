"""Another rig's camera, and its frames as the Udacity simulator's camera would have taken them.

Axes are those of steer.car.camera. Arrays hold a pixel or a direction on their last axis.
"""

import math
from functools import cache
from typing import Any, TypeVar

import cv2
import numpy as np
from numpy.typing import NDArray

from steer.car.camera import BONNET_ROW, CENTRE, Matrix, pitched_down, rolled_left, turned_right
from steer.car.images import Image
from steer.car.motion import motor_of
from steer.car.pilot import VIEW_SHAPE, Car, Points
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH, THROTTLES, UDACITY, Rig

Level = TypeVar("Level", np.uint8, np.float32)

WIDEST_RAD = 1.55  # just short of where a tangent ends
NEAREST_HEIGHTS = 0.3  # of the ground that is drawn on a frame
STEPS_PER_PX = 32  # OpenCV's, so that an export can interpolate exactly as it does
STRETCHED_ROWS = 16, BONNET_ROW  # where a frame is put if its camera is not known


class Lens:
    """A ray at an angle a from the axis lands f tan(k a) / k from the middle of the frame.

    k is 1 for a pinhole camera, and nears 0 for a fisheye.
    """

    def __init__(self, rig: Rig) -> None:
        self._middle = np.array([rig.width_px - 1, rig.height_px - 1]) / 2
        self._k = math.sqrt(max(1 - rig.fisheye, 1e-4))
        edge_rad = math.radians(rig.field_of_view_deg) / 2
        self.focal_px = rig.width_px / 2 * self._k / math.tan(self._k * edge_rad)
        pitch_rad = float(self._angle_rad(self._middle[1] - rig.horizon_row))
        yaw_rad, roll_rad = math.radians(rig.yaw_deg), math.radians(rig.roll_deg)
        self.mount = turned_right(yaw_rad) @ pitched_down(pitch_rad) @ rolled_left(roll_rad)

    def rays(self, pixels: Matrix) -> Matrix:
        """Of length 1, on the car's axes."""
        right, down = np.moveaxis(pixels - self._middle, -1, 0)
        radius_px = np.hypot(right, down) + 1e-9
        angle_rad = self._angle_rad(radius_px)
        spread = np.sin(angle_rad) / radius_px
        return np.stack([right * spread, -down * spread, np.cos(angle_rad)], -1) @ self.mount.T

    def pixels(self, rays: Matrix) -> Matrix:
        right, up, ahead = np.tensordot(self.mount, rays, (0, -1))
        aside = np.sqrt(right**2 + up**2) + 1e-12
        bent_rad = np.minimum(self._k * np.arctan2(aside, ahead), WIDEST_RAD)
        spread = self.focal_px / self._k * np.tan(bent_rad) / aside
        column, row = self._middle
        return np.stack([column + right * spread, row - up * spread], -1)

    def _angle_rad(self, radius_px: Matrix) -> Matrix:
        return np.arctan(self._k * radius_px / self.focal_px) / self._k


def pixel_grid(width: int, height: int) -> Matrix:
    return np.stack(np.meshgrid(np.arange(width), np.arange(height)), -1).astype(np.float64)


@cache
def sources(rig: Rig) -> NDArray[np.float32]:
    """For each pixel of the simulator's frame, the column and row of the rig's that it shows.

    As in steer.car.warp, all below the horizon lies on flat ground, and all above it at infinity.
    """
    grid, last = pixel_grid(FRAME_WIDTH, FRAME_HEIGHT), rig.height_px - rig.hidden_rows - 1
    if rig.trusted:
        rays = np.dstack([grid, np.ones(grid.shape[:2])]) @ CENTRE.pixel_to_ray.T
        drops = np.maximum(0, -rays[..., 1:2])
        found = Lens(rig).pixels(rays + drops * _moved_m(rig) / CENTRE.height_m)
    else:
        columns = np.interp(grid[..., 0], (0, FRAME_WIDTH - 1), (0, rig.width_px - 1))
        found = np.dstack([columns, np.interp(grid[..., 1], STRETCHED_ROWS, (0, last))])
    found = _upright(found.clip(0, (rig.width_px - 1, last)), rig)
    return (np.round(found * STEPS_PER_PX) / STEPS_PER_PX).astype(np.float32)


def ground_pixels(points: Points, rig: Rig) -> Matrix:
    """The column and row, in that rig's own frame, of the known points that lie before it."""
    seen = points[np.isfinite(points)] / rig.height_m - rig.ahead_heights
    seen = seen[seen.real > NEAREST_HEIGHTS]
    return _upright(Lens(rig).pixels(np.c_[seen.imag, -np.ones(len(seen)), seen.real]), rig)


def _upright(pixels: Matrix, rig: Rig) -> Matrix:
    """Or back again."""
    return (rig.width_px - 1, rig.height_px - 1) - pixels if rig.upside_down else pixels


def sources_in_view(rig: Rig, viewed_by: Rig) -> NDArray[np.float32]:
    """`sources`, in frames that were rectified by another measurement of the same car."""
    pixels = _upright(sources(rig).astype(np.float64), viewed_by)
    if not viewed_by.trusted:
        last = viewed_by.height_px - viewed_by.hidden_rows - 1
        columns = np.interp(pixels[..., 0], (0, rig.width_px - 1), (0, FRAME_WIDTH - 1))
        rows = np.interp(pixels[..., 1], (0, last), STRETCHED_ROWS)
        return np.dstack([columns, rows]).astype(np.float32)
    rays = Lens(viewed_by).rays(pixels)
    drops = np.maximum(0, -rays[..., 1:2])
    found = (rays - drops * _moved_m(viewed_by) / viewed_by.height_m) @ CENTRE.ray_to_pixel.T
    found = found[..., :2] / np.maximum(found[..., 2:], 1e-6)
    return found.clip(0, (FRAME_WIDTH - 1, FRAME_HEIGHT - 1)).astype(np.float32)


def _moved_m(rig: Rig) -> Matrix:
    """From the rig's camera to the simulator's."""
    return CENTRE.position - rig.height_m * np.array([0, 1, rig.ahead_heights])


def rectified(frame: Image, rig: Rig) -> Image:
    """What the pilot's `Car.view` gives, but quick enough for a whole recording."""
    return remapped(frame, sources(rig))


def moved_view(frame: Image, rig: Rig, moved: complex, turn_rad: float) -> Image:
    """What that camera would take if it were moved by so many heights, and turned right."""
    rays = _rays(rig) @ turned_right(turn_rad).T
    rays += np.maximum(0, -rays[..., 1:2]) * (moved.imag, 0, moved.real)
    last = rig.height_px - rig.hidden_rows - 1
    pixels = Lens(rig).pixels(rays).clip(0, (rig.width_px - 1, last))
    pixels[last + 1 :] = pixel_grid(rig.width_px, rig.height_px)[last + 1 :]  # the car moves too
    pixels = _upright(pixels[::-1, ::-1] if rig.upside_down else pixels, rig)
    return remapped(frame, np.ascontiguousarray(pixels, np.float32))


@cache
def _rays(rig: Rig) -> Matrix:
    return Lens(rig).rays(pixel_grid(rig.width_px, rig.height_px))


def remapped(picture: NDArray[Level], pixels: NDArray[np.float32]) -> NDArray[Level]:
    columns, rows = cv2.split(pixels)
    view = cv2.remap(picture, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(view, picture.dtype)


@cache
def car_of(rig: Rig) -> Car:
    """As its pilot meets it on the track."""
    taps = {} if rig == UDACITY else _taps(sources(rig), rig.frame_shape)
    return motor_of(rig)._replace(
        frame_shape=rig.frame_shape,
        steering_sign=rig.steering_sign,
        steering_trim=rig.steering_trim,
        **taps,
    )


@cache
def car_in_replay(rig: Rig, recorded: Rig) -> Car:
    """A replay's frames and steering are as `recorded` made them, which may be a later measurement.

    The pilot still sees what it would on the track, and its steering counts as the car takes it.
    """
    is_same = rig.model_dump(exclude=THROTTLES) == recorded.model_dump(exclude=THROTTLES)
    taps = {} if is_same else _taps(sources_in_view(rig, recorded), VIEW_SHAPE)
    return motor_of(rig)._replace(
        steering_sign=recorded.steering_sign * rig.steering_sign,
        steering_trim=recorded.steering_sign * (rig.steering_trim - recorded.steering_trim),
        throttle=abs(rig.throttle),
        **taps,
    )


def _taps(places: NDArray[np.float32], shape: tuple[int, ...]) -> dict[str, Any]:
    """The four pixels around each place in a frame of that shape, and their weights."""
    height, width, _ = shape
    whole, part = np.divmod(places, 1)
    corners = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])[:, None, None]
    pixels = np.minimum(whole + corners, (width - 1, height - 1))
    weights = np.where(corners, part, 1 - part).prod(axis=-1, keepdims=True)
    return {"pixels": (pixels @ (1, width)).astype(np.int32), "weights": weights.astype(np.float32)}
