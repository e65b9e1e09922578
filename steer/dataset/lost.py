"""Frames that show no track, made from ones that do."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from steer.calibration.seen import upright
from steer.car.images import Image
from steer.car.rig import Rig

Levels = NDArray[Any]
LEAST_ROWS = 0.1  # of a frame: a camera that looks far down has no more above its horizon


def without_track(frame: Image, rig: Rig, rng: np.random.Generator) -> Image:
    """What that rig's camera might take in place of `frame`, when its car must stop."""
    ways: list[Callable[..., Levels]] = [_in_the_dark, _blinded, _covered]
    if (way := rng.integers(2 * len(ways))) < len(ways):
        levels = ways[way](frame.astype(np.float32), rng)
    else:
        levels = upright(_lifted(upright(frame, rig), rig, rng), rig)
    grain = rng.uniform(0, 5) * rng.random() * _blotches(frame, int(rng.choice((1, 1, 2, 4))), rng)
    return (levels + grain).clip(0, 255).round().astype(np.uint8)


def _in_the_dark(levels: Levels, rng: np.random.Generator) -> Levels:
    """A few levels are left of the scene, on the sensor's own glow."""
    return levels * rng.uniform(0, 6) / (levels.mean() + 30) + rng.uniform(0, 15) * rng.random()


def _blinded(levels: Levels, rng: np.random.Generator) -> Levels:
    if rng.random() < 0.5:  # burnt out, but for the darkest things
        return levels * rng.uniform(200, 800) / (np.quantile(levels, 0.05) + 5) + rng.uniform(0, 99)
    return levels * rng.uniform(0, 0.15) + rng.uniform(205, 260)  # behind a veil of glare


def _covered(levels: Levels, rng: np.random.Generator) -> Levels:
    """Light comes through a finger or a cap, in blurred patches."""
    colour = rng.uniform(5, 220) * (1 - rng.random() * rng.random(3))
    patches = _blotches(levels, int(rng.integers(25, 120)), rng).mean(axis=2, keepdims=True)
    return np.asarray(colour * (1 + rng.uniform(0, 0.5) * patches))


def _lifted(frame: Image, rig: Rig, rng: np.random.Generator) -> Image:
    """Or up against a wall: what lay above the horizon fills the frame."""
    height, width, _ = frame.shape
    horizon = max(LEAST_ROWS, rig.horizon_row / rig.height_px) * height
    bottom, kept = round(rng.uniform(0.6, 1.1) * horizon), round(rng.uniform(0.3, 1.3) * width)
    left = rng.integers(max(0, width - kept) + 1)
    part = frame[: max(2, bottom), left : left + kept][:: rng.choice((1, 1, 1, -1))]
    return np.asarray(cv2.resize(part, (width, height)), np.uint8)


def _blotches(like: Levels, size_px: int, rng: np.random.Generator) -> Levels:
    height, width, _ = like.shape
    coarse = rng.standard_normal((height // size_px + 1, width // size_px + 1, 3), np.float32)
    return np.asarray(cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC))
