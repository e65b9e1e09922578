"""One training example from one balanced sample, drawn straight at the network's size."""

import math
from typing import NamedTuple

import cv2
import numpy as np
import pandas as pd

from steer.car.camera import CENTRE, FOCAL_PX, RECORDING_CAMERAS
from steer.car.images import Image
from steer.car.path import UNKNOWN, bearings_of
from steer.car.pilot import RANGES_M, Bearings, clamp, curvature_of, points_of, steering_for
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.car.warp import Window, look_through, nearest_camera, reproject
from steer.dataset.balance import ANY_CAMERA, SIDE_SIGNS
from steer.dataset.frames import Frames
from steer.dataset.table import BEARINGS, NO_FRAME
from steer.params import Balance, View

_MIRRORED_CENTRE = CENTRE.mirrored()

_MIRROR = np.array([[-1, 0, FRAME_WIDTH - 1], [0, 1, 0], [0, 0, 1]], np.float64)
_MIDDLE_X, _MIDDLE_Y = (FRAME_WIDTH - 1) / 2, (FRAME_HEIGHT - 1) / 2


class Sample(NamedTuple):
    center: int
    left: int
    right: int
    label: float
    camera: int
    copy: str
    fill: bool
    on_path: bool
    mirrors: bool = True
    pace: float = math.nan
    path: Bearings = UNKNOWN


class Example(NamedTuple):
    image: Image
    steering: float
    path: Bearings


def samples_of(table: pd.DataFrame) -> list[Sample]:
    columns = [table[name].tolist() for name in Sample._fields[:-1]]
    return list(map(Sample, *columns, table[list(BEARINGS)].to_numpy(np.float64)))


def window_of(view: View) -> Window:
    return Window.of_rows(view.crop_top, FRAME_HEIGHT - view.crop_bottom, view.width, view.height)


def augment(
    sample: Sample, frames: Frames, window: Window, settings: Balance, rng: np.random.Generator
) -> Example:
    varied = sample.fill or not settings.augment_fills_only
    flip = (sample.copy == "mirror") != (varied and rng.random() < settings.flip_chance)
    flip &= sample.mirrors
    right, down, turn, zoom = (rng.uniform(-1, 1, 4) * varied).tolist()
    right_px, down_px = right * settings.shift_x_px, down * settings.shift_y_px
    turn_deg, scale = turn * settings.rotation_deg, 1 + zoom * settings.zoom
    moved = jolted(window, right_px, down_px, turn_deg, scale)
    image, label, path = _viewpoint(sample, frames, moved, flip, settings, rng)
    label += right_px * settings.steering_per_px
    if sample.copy == "blur":
        image = np.asarray(cv2.GaussianBlur(image, (3, 3), 0), np.uint8)
    if sample.copy == "grey":
        image = np.dstack([cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)] * 3)
    if varied:
        image = _restyle(image, window, settings, rng)
        label += rng.normal(0, settings.label_noise)
    if math.isnan(path[0]):
        return Example(image, clamp(label), path_of_steering(label))
    return Example(image, clamp(label), path + right_px / FOCAL_PX)


def _viewpoint(
    sample: Sample,
    frames: Frames,
    window: Window,
    flip: bool,
    settings: Balance,
    rng: np.random.Generator,
) -> Example:
    numbers = sample[:3]
    cameras = [sample.camera]
    if sample.camera == ANY_CAMERA:
        cameras = [camera for camera, number in enumerate(numbers) if number != NO_FRAME]
    camera = cameras[rng.integers(len(cameras))] if len(cameras) > 1 else cameras[0]
    offset_m, heading_rad = RECORDING_CAMERAS[camera].x_m, 0.0
    label = sample.label + SIDE_SIGNS[camera] * settings.side_correction
    if settings.reproject and sample.on_path:
        around_m = 0.0 if sample.camera == ANY_CAMERA else offset_m
        offset_m = rng.normal(around_m, settings.offset_sigma_m)
        heading_rad = rng.normal(0, settings.heading_sigma_rad)
        camera = nearest_camera(offset_m, cameras)
        label = steering_back(sample.label, offset_m, heading_rad, settings.lookahead_m)

    image, path = frames[numbers[camera]], path_from(sample.path, offset_m, heading_rad)
    if flip:
        window, label, path = mirrored(window), -label, -path
    if not settings.reproject:
        return Example(look_through(image, window), label, path)
    # The real camera is turned and rolled a little, and a plain flip would reverse both.
    target = _MIRRORED_CENTRE if flip else CENTRE
    image = reproject(image, RECORDING_CAMERAS[camera], offset_m, heading_rad, window, target)
    return Example(image, label, path)


def _restyle(image: Image, window: Window, settings: Balance, rng: np.random.Generator) -> Image:
    if settings.brightness:
        image = brighten(image, 1 + rng.uniform(-1, 1) * settings.brightness)
    if rng.random() < settings.shadow_chance:
        image = cast_shadow(image, rng)
    if settings.squares:
        width, height = np.ceil(settings.square_px / window.to_frame.diagonal()[:2]).astype(int)
        image = black_out(image, settings.squares, width, height, rng)
    if settings.pixel_noise:
        noise = rng.integers(settings.pixel_noise, size=image.shape, dtype=np.uint8, endpoint=True)
        image = np.asarray(cv2.add(image, noise), np.uint8)
    return image


def steering_back(
    steering: float, offset_m: float, heading_rad: float, lookahead_m: float
) -> float:
    """Pure pursuit: from a displaced pose, rejoin the recorded path `lookahead_m` ahead."""
    miss_m = offset_m + lookahead_m * heading_rad
    return steering_for(curvature_of(steering) - 2 * miss_m / lookahead_m**2)


def path_from(path: Bearings, offset_m: float, heading_rad: float) -> Bearings:
    """The same path from a displaced pose."""
    known = np.isfinite(path)
    if not offset_m or known.sum() < 2:
        return path - heading_rad
    points = points_of(path)[known] - 1j * offset_m
    # Carried on at both ends, since the circles move with the car.
    longer = np.concatenate([2 * points[:1] - points[1], points, 2 * points[-1:] - points[-2]])
    start = np.abs(longer[:2]).argmin()  # beside the car, going back may lead further from it
    return np.where(known, bearings_of(longer[start:]), np.nan) - heading_rad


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


def brighten(image: Image, gain: float) -> Image:
    return np.asarray(cv2.convertScaleAbs(image, alpha=gain), np.uint8)


def cast_shadow(image: Image, rng: np.random.Generator) -> Image:
    """Darken one side of a line from the top edge to the bottom one."""
    height, width = image.shape[:2]
    top, bottom, side, depth = rng.random(4).tolist()
    edge = 0 if side < 0.5 else width - 1
    corners = [(edge, 0), (top * width, 0), (bottom * width, height), (edge, height)]
    shaded = cv2.fillConvexPoly(np.zeros((height, width), np.uint8), np.array(corners, np.int32), 1)
    darker = brighten(image, 0.35 + 0.4 * depth)
    return np.asarray(cv2.copyTo(darker, shaded, image.copy()), np.uint8)


def black_out(image: Image, count: int, width: int, height: int, rng: np.random.Generator) -> Image:
    image = image.copy()
    room = np.maximum(1, [image.shape[0] - height + 1, image.shape[1] - width + 1])
    for top, left in rng.integers(room, size=(count, 2)):
        image[top : top + height, left : left + width] = 0
    return image
