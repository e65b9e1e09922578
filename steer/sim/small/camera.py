"""A small car's cheap camera: its lens, its shake and blur, its exposure, and its own bumper."""

import math
from functools import cache
from random import Random
from typing import NamedTuple

import cv2
import numpy as np

from steer.car.images import Image, decode_jpeg, encode_jpeg
from steer.car.lens import Lens, pixel_grid
from steer.car.rig import Rig
from steer.sim.render.materials import Grid, grey, varied
from steer.sim.small.furniture import Site
from steer.sim.small.look import Look, Sensor
from steer.sim.small.panorama import panorama
from steer.sim.small.shading import Eye
from steer.sim.small_car import SHAKE_RAD
from steer.sim.track import Pose
from steer.sim.world import along_arc

FINEST_PX_PER_RAD = 80  # more than in the half-size snapshots of roads


class Motion(NamedTuple):
    time_s: float
    speed_mps: float
    curvature_per_m: float


class SmallCamera:
    def __init__(self, rig: Rig, height_m: float, rng: Random, fineness: int = 1) -> None:
        """`fineness` is the number of rays along each side of a pixel."""
        self._ahead_m, self._height_m, lens = rig.ahead_heights * height_m, height_m, Lens(rig)
        pixels = pixel_grid(rig.width_px, rig.height_px)
        right, up, ahead = np.moveaxis(lens.rays(pixels), -1, 0)
        angles_rad = np.array([np.arcsin(-up), np.arctan2(right, ahead)])
        self._first_rad, self._averaged_px = angles_rad.min(axis=(1, 2)), 2 * fineness - 1
        self._step_rad = 1 / min(lens.focal_px, FINEST_PX_PER_RAD) / fineness
        self._places = ((angles_rad - self._first_rad[:, None, None]) / self._step_rad).astype("f4")
        self._size = int(self._places[1].max()) + 2, int(self._places[0].max()) + 2
        outward = 2 * ((pixels / pixels[-1, -1] - 0.5) ** 2).sum(axis=-1, keepdims=True)
        lost = varied(rng, (0.5 * rng.random(),) * 3, 0, 0.07)  # of each colour, in the corners
        self._shading, self._bumper = (1 - outward * lost).astype(np.float32), _bumper(rig, rng)

    def frame(self, site: Site, look: Look, pose: Pose, motion: Motion, rng: Random) -> Image:
        (down_rad, left_rad), smear_m = self._first_rad, motion.speed_mps * look.sensor.shutter_s
        x_m, z_m, heading_rad = along_arc(pose, 0.0, self._ahead_m)
        aim_rad = heading_rad + left_rad, rng.gauss(-down_rad, SHAKE_RAD)
        eye = Eye(x_m, z_m, self._height_m, *aim_rad, self._step_rad, smear_m)
        around = panorama(site, look, eye, self._size)
        swept_px = 2 * round(abs(motion.curvature_per_m) * smear_m / self._step_rad / 2)
        if (wide_px := max(self._averaged_px, swept_px + 1)) > 1:
            around = np.asarray(cv2.blur(around, (self._averaged_px, wide_px)), np.float32)
        light = cv2.remap(around, self._places[0], self._places[1], cv2.INTER_LINEAR)
        cv2.copyTo(*self._bumper, light)
        exposed = _exposed(light * self._shading, look.sensor, motion.time_s, rng)
        return decode_jpeg(encode_jpeg(exposed))


def _exposed(light: Grid, sensor: Sensor, time_s: float, rng: Random) -> Image:
    swing = sensor.hunting * (math.sin(1.7 * time_s) + math.sin(4.3 * time_s)) / 2
    gain = sensor.level * math.exp(swing) / max(float(np.minimum(light[::4, ::4], 400).mean()), 50)
    veil = np.full((3, 1), sensor.flare * sensor.level)
    lit = cv2.transform(light, np.hstack([gain * (1 - sensor.flare) * np.diag(sensor.tint), veil]))
    lit = cv2.GaussianBlur(lit, (5, 5), sensor.blur_px)
    start = rng.randrange(len(_grain()) - lit.size)
    grain = _grain()[start : start + lit.size].reshape(lit.shape)
    return np.asarray(cv2.addWeighted(lit, 1, grain, sensor.noise, 0, dtype=cv2.CV_8U), np.uint8)


def _bumper(rig: Rig, rng: Random) -> tuple[Grid, Image]:
    """Its colours and its mask: an arc in the hidden rows, and the posts that hold a body on."""
    width, height, hidden = rig.width_px, rig.height_px, rig.hidden_rows
    mask = np.zeros((height, width), np.uint8)
    if hidden:
        axes = round(width * rng.uniform(0.25, 0.6)), round(hidden * rng.uniform(0.5, 1))
        cv2.ellipse(mask, (width // 2, height), axes, 0, 0, 360, (1,), -1)
        for post in np.multiply((-1, 1), width * rng.uniform(0.1, 0.25)):
            tip = round(width / 2 + 1.2 * post), height - hidden + 2
            cv2.line(mask, (round(width / 2 + post), height), tip, (1,), 3)
    return np.full((height, width, 3), grey(rng, 15, 70), np.float32), mask


@cache
def _grain() -> Grid:
    return np.random.default_rng(0).standard_normal(1 << 19, np.float32)
