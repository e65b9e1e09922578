"""What surfaces are made of: random colours in RGB from 0 to 255, noise, and outlines."""

from functools import cache
from random import Random

import numpy as np
from numpy.typing import NDArray

from steer.sim.grades import Looks

Colour = tuple[float, float, float]

WHITE, YELLOW, RED = (235, 235, 230), (215, 185, 60), (205, 60, 50)
GREENS = ((75, 115, 50), (110, 130, 60), (45, 70, 35), (125, 120, 55))
FOREST = (38, 45, 35)
MOSSES = ((115, 120, 85), (90, 100, 70), (135, 130, 105))
SOILS = ((150, 115, 75), (200, 180, 135), (175, 120, 65), (105, 85, 60), (140, 130, 110))
STONES = ((130, 130, 125), (205, 200, 180), (70, 70, 65), (165, 150, 130))
WATERS = ((70, 110, 150), (150, 180, 205), (60, 95, 95))
SKIES = ((95, 135, 205), (130, 170, 225), (70, 100, 170))

Grid = NDArray[np.float32]

NOISE_PX = 256
SPRITE_PX = 48
CONIFER, BROADLEAF, BUSH, ROCK, POST, HOUSE, WALL, RAIL, SIGN, POLE, BLOCK = range(11)
PROP_KINDS = 6  # the rest are barriers, which follow the road


def any_colour(rng: Random) -> Colour:
    return 255 * rng.random(), 255 * rng.random(), 255 * rng.random()


def like(looks: Looks, rng: Random, *choices: Colour, odd_chance: float = 0.12) -> Colour:
    if rng.random() < odd_chance * looks.oddness:
        return any_colour(rng)
    return varied(rng, rng.choice(choices), 0.25, 14)


def varied(rng: Random, colour: Colour, brightness: float, tint: float) -> Colour:
    gain, draw = 1 + brightness * (2 * rng.random() - 1), rng.random
    red, green, blue = colour
    return (
        abs(red * gain + tint * (2 * draw() - 1)),
        abs(green * gain + tint * (2 * draw() - 1)),
        abs(blue * gain + tint * (2 * draw() - 1)),
    )


def grey(rng: Random, darkest: float, lightest: float) -> Colour:
    level, warmth = rng.uniform(darkest, lightest), rng.uniform(-0.06, 0.09)
    return varied(rng, (level * (1 + warmth), level, level * (1 - warmth)), 0, 4)


def dimmed(colour: Colour, gain: float) -> Colour:
    return colour[0] * gain, colour[1] * gain, colour[2] * gain


def blend(first: Colour, second: Colour, share: float) -> Colour:
    return (
        first[0] + share * (second[0] - first[0]),
        first[1] + share * (second[1] - first[1]),
        first[2] + share * (second[2] - first[2]),
    )


@cache
def noise(blur_px: float) -> Grid:
    """A tile of noise with mean 0 and deviation 1, whose features are `blur_px` or larger."""
    white = np.random.default_rng(0).normal(size=(NOISE_PX, NOISE_PX))
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(NOISE_PX)] * 2))
    gain = np.exp(-2 * (np.pi * blur_px * frequency) ** 2) / (frequency + 0.08 / blur_px)
    tile = np.fft.ifft2(np.fft.fft2(white) * gain).real
    return np.ascontiguousarray((tile - tile.mean()) / tile.std(), np.float32)


@cache
def sprites(fronds: bool) -> Grid:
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
        SIGN: np.where(up > 0.76, 0.9 + 0.5 * np.sign(np.sin(5 * across + 30 * up)), out < 0.2),
        POLE: 0.9 * ((out < 0.22) | (up > 0.97)),
        BLOCK: (0.8 + 0.3 * np.sign(np.sin(7 * across + 4 * up))) * (out < 1 - 0.2 * up),
    }
    if fronds:
        out_of_top = across + 1j * ((up - 0.72) / 0.3 + 0.5 * across**2)  # each frond droops
        palm = (np.sin(9 * np.angle(out_of_top)) + 0.6 * rough > 0) & (np.abs(out_of_top) < 0.95)
        shapes[CONIFER] = np.where(crown & (rough.T > 0), leaves, trunk)
        shapes[BROADLEAF] = np.where(palm, leaves, 0.6 * ((out < 0.06) & (up < 0.72)))
    return np.array([shapes[kind] for kind in sorted(shapes)], np.float32)
