"""One training example from one balanced sample, drawn straight at the network's size."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from steer.augment import geometry, pixels
from steer.car.camera import CENTRE, FOCAL_PX, RECORDING_CAMERAS
from steer.car.images import Image
from steer.car.path import UNKNOWN, Bearings
from steer.car.rig import FRAME_HEIGHT, clamp
from steer.car.warp import Window, look_through, nearest_camera, reproject
from steer.data.balance import ANY_CAMERA, SIDE_SIGNS
from steer.data.pack import Frames
from steer.data.table import BEARINGS, NO_FRAME
from steer.params import Balance, View

_MIRRORED_CENTRE = CENTRE.mirrored()


class Sample(NamedTuple):
    center: int
    left: int
    right: int
    label: float
    camera: int
    copy: str
    fill: bool
    on_path: bool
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
    right, down, turn, zoom = (rng.uniform(-1, 1, 4) * varied).tolist()
    right_px = right * settings.shift_x_px
    down_px = down * settings.shift_y_px
    moved = geometry.jolted(
        window, right_px, down_px, turn * settings.rotation_deg, 1 + zoom * settings.zoom
    )
    image, label, path = _viewpoint(sample, frames, moved, flip, settings, rng)
    label += right_px * settings.steering_per_px
    if sample.copy == "blur":
        image = pixels.blur(image)
    if sample.copy == "grey":
        image = pixels.grey(image)
    if varied:
        image = _restyle(image, window, settings, rng)
        label += rng.normal(0, settings.label_noise)
    if math.isnan(path[0]):
        return Example(image, clamp(label), geometry.path_of_steering(label))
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
        label = geometry.steering_back(sample.label, offset_m, heading_rad, settings.lookahead_m)

    image, path = frames[numbers[camera]], geometry.path_from(sample.path, offset_m, heading_rad)
    if flip:
        window, label, path = geometry.mirrored(window), -label, -path
    if not settings.reproject:
        return Example(look_through(image, window), label, path)
    # The real camera is turned and rolled a little, and a plain flip would reverse both.
    target = _MIRRORED_CENTRE if flip else CENTRE
    image = reproject(image, RECORDING_CAMERAS[camera], offset_m, heading_rad, window, target)
    return Example(image, label, path)


def _restyle(image: Image, window: Window, settings: Balance, rng: np.random.Generator) -> Image:
    if settings.brightness:
        image = pixels.brighten(image, 1 + rng.uniform(-1, 1) * settings.brightness)
    if rng.random() < settings.shadow_chance:
        image = pixels.cast_shadow(image, rng)
    if settings.squares:
        width, height = np.ceil(settings.square_px / window.to_frame.diagonal()[:2]).astype(int)
        image = pixels.black_out(image, settings.squares, width, height, rng)
    if settings.pixel_noise:
        image = pixels.add_noise(image, settings.pixel_noise, rng)
    return image
