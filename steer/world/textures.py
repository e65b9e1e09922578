"""Noise and the outlines of upright things, computed once from a fixed seed."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Grid = NDArray[np.float32]

NOISE_PX = 256
SPRITE_PX = 48
CONIFER, BROADLEAF, BUSH, ROCK, POST, HOUSE, WALL, RAIL = range(8)
PROP_KINDS = 6  # the rest are barriers, which follow the road


@cache
def noise(blur_px: float) -> Grid:
    """A tile of noise with mean 0 and deviation 1, whose features are `blur_px` or larger."""
    white = np.random.default_rng(0).normal(size=(NOISE_PX, NOISE_PX))
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(NOISE_PX)] * 2))
    gain = np.exp(-2 * (np.pi * blur_px * frequency) ** 2) / (frequency + 0.08 / blur_px)
    tile = np.fft.ifft2(np.fft.fft2(white) * gain).real
    return np.ascontiguousarray((tile - tile.mean()) / tile.std(), np.float32)


@cache
def sprites() -> Grid:
    """Brightness by kind, height and width. 0 is transparent."""
    up, across = np.meshgrid(
        np.linspace(0, 1, SPRITE_PX), np.linspace(-1, 1, SPRITE_PX), indexing="ij"
    )
    rough, out = noise(0.7)[:SPRITE_PX, :SPRITE_PX], np.abs(across)
    leaves = np.clip(1 + 0.3 * rough + 0.25 * across, 0.2, None)
    trunk = 0.45 * ((out < 0.08) & (up < 0.6))
    cone = (out + 0.15 * rough < 1.2 * (1 - up)) & (up > 0.25)
    crown = np.hypot(across, (up - 0.68) / 0.32) + 0.17 * rough < 0.85
    windows = (np.sin(9 * across) > 0.4) & (np.sin(14 * up) > 0.4) & (up < 0.7)
    shapes = {
        CONIFER: np.where(cone, leaves, trunk),
        BROADLEAF: np.where(crown, leaves, trunk),
        BUSH: leaves * (np.hypot(across, up) + 0.15 * rough < 0.85),
        ROCK: (0.7 + 0.4 * up + 0.1 * rough) * (out**3 + up**2 + 0.05 * rough < 0.9),
        POST: np.where(up > 0.8, 1.1, 0.8 * (out < 0.25)),
        HOUSE: np.where(up > 0.75, 0.5 * (out < 4.2 * (1 - up)), 1 - 0.7 * windows),
        WALL: np.where(up > 0.85, 1.2, 0.85 + 0.12 * rough) * np.where(out > 0.9, 0.7, 1),
        RAIL: np.where(up > 0.55, 1 + 0.2 * np.sin(28 * up), 0.6 * (out < 0.08)),
    }
    return np.array([shapes[kind] for kind in sorted(shapes)], np.float32)
