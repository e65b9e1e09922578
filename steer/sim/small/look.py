"""A random floor with its marks, a ceiling or a sky, and an exposure. All are quick to draw."""

import math
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from steer.car.camera import Matrix
from steer.sim.render.materials import (
    GREENS,
    SKIES,
    SOILS,
    STONES,
    WHITE,
    Colour,
    blend,
    grey,
    varied,
)
from steer.sim.small.course import UNMARKED, Kind, Lane

YELLOW, BLACK = (240, 210, 50), (30, 30, 32)
TAPES = (WHITE, WHITE, WHITE, YELLOW, BLACK, (235, 130, 60), (50, 100, 200), (190, 45, 45))
LEAST_CONTRAST = 40  # per colour, between a line and what it lies on
# Colours; the most grain; the greatest length and width of a piece; and the most gloss.
FLOORS = {
    "wood": ((*SOILS, (90, 55, 45)), 0.14, (24, 2.2), 0.5),
    "carpet": ((*STONES, *SOILS, (60, 70, 100), (110, 50, 50)), 0.2, (0, 0), 0.0),
    "stone": ((*STONES, WHITE, (170, 180, 165)), 0.07, (9, 9), 0.9),
    "concrete": ((*STONES, (140, 130, 100)), 0.05, (90, 90), 0.7),
    "asphalt": (((70, 70, 72), (125, 122, 118)), 0.2, (0, 0), 0.1),
    "paving": ((*STONES, (150, 100, 85)), 0.1, (5, 3), 0.1),
    "rubber": (((150, 80, 75), (60, 100, 160), *GREENS), 0.07, (0, 0), 0.1),
}


class Floor(NamedTuple):
    colour: Colour
    grain: float  # how far it changes the brightness
    grain_per_m: tuple[float, float]  # along a piece, and across it
    piece_m: tuple[float, float]  # a plank, a tile or a slab; a floor in one piece has 0
    turn_rad: float  # of the pieces
    patchiness: float  # how far pieces differ
    seam: tuple[float, float]  # its width, and the gain on its brightness
    stains: float
    dapples: float  # the share of the light that leaves take
    scuffs: float  # and that cracks, cables and tyre marks take
    gloss: float
    streak_px: int  # to which a reflection is drawn out
    ripple_rad: float  # by which creases bend a reflection
    shift: float  # into the noise, so that no two floors share a pattern
    mat: Colour
    mat_m: float  # how far it reaches beyond the loop; a very negative one leaves no mat
    logos: Colour
    stripes: Matrix  # in the order of painting: offset, width, period, painted share, cover, RGB
    wobble_m: float  # of lines that were laid by hand
    wear: float


class Overhead(NamedTuple):
    height_m: float
    colour: Colour
    lamp_m: tuple[float, float]  # a lamp's sides
    pitch_m: float  # from lamp to lamp
    glare: float  # a lamp's brightness
    clouds: float


class Sensor(NamedTuple):
    level: float  # the mean brightness at which its exposure aims
    hunting: float  # and how far that swings about
    tint: Colour  # a gain, from the lamps and a white balance that is wrong
    flare: float  # the share of the light that a dusty lens spreads over the whole frame
    shutter_s: float
    blur_px: float
    noise: float


class Look(NamedTuple):
    floor: Floor
    above: Overhead
    sensor: Sensor


def random_look(kind: Kind, lane: Lane, rng: Random) -> Look:
    return Look(_floor(kind, lane, rng), _overhead(kind, rng), _sensor(kind.outdoors, rng))


def dull_colour(rng: Random) -> Colour:
    """Of any hue, but few real things are vivid."""
    return blend(grey(rng, 15, 220), varied(rng, (128, 128, 128), 0, 127), rng.random())


def _sensor(outdoors: bool, rng: Random) -> Sensor:
    dim = rng.random() < (0.08 if outdoors else 0.2)
    return Sensor(
        level=rng.uniform(35, 75) if dim else rng.uniform(80, 150),
        hunting=0.25 * rng.random() ** 2,
        tint=varied(rng, (1, 1, 1), 0, 0.04 + 0.14 * rng.random() ** 2),
        flare=0.35 * rng.random() ** 2,
        shutter_s=rng.uniform(0.02, 0.05) if dim else rng.uniform(0, 0.01 if outdoors else 0.035),
        blur_px=0.4 + 0.6 * rng.random() ** 2,
        noise=rng.uniform(2, 6) if dim else rng.uniform(0.5, 3),
    )


def _overhead(kind: Kind, rng: Random) -> Overhead:
    if kind.outdoors:
        sky = blend(rng.choice((*SKIES, (250, 190, 130))), (290, 290, 290), rng.random())
        return Overhead(900.0, sky, (0.0, 0.0), 1.0, 0.0, 0.15 * rng.random())
    lamp_m, glare = (rng.uniform(1, 3), rng.uniform(1.5, 12)), 600 * 12 ** rng.random()
    return Overhead(kind.ceiling_m, grey(rng, 30, 200), lamp_m, rng.uniform(15, 45), glare, 0.1)


def _floor(kind: Kind, lane: Lane, rng: Random) -> Floor:
    material = rng.choice(kind.floors)
    colours, grain, (length_m, width_m), gloss = FLOORS[material]
    colour = dull_colour(rng) if rng.random() < 0.06 else varied(rng, rng.choice(colours), 0.3, 10)
    size, grain_per_m = rng.uniform(0.4, 1), 6 * 6 ** rng.random()
    printed = lane.marking == "mat"
    mat = varied(
        rng, rng.choice((WHITE, BLACK, (50, 160, 170), *GREENS, dull_colour(rng))), 0.2, 20
    )
    mat_m = lane.half_width_m + rng.uniform(1, 6) if printed and rng.random() < 0.8 else -1e4
    stripes = _stripes(lane, mat if mat_m > 0 else colour, rng)
    return Floor(
        colour,
        grain=grain * rng.random() ** 1.5,
        grain_per_m=(grain_per_m / (12 if material == "wood" else 1), grain_per_m),
        piece_m=(length_m * size, width_m * size),
        turn_rad=rng.uniform(0, math.tau),
        patchiness=0.13 * rng.random() ** 2,
        seam=(0.3, 1.7) if rng.random() < 0.1 and width_m > 20 else (0.08, rng.uniform(0.3, 1.1)),
        stains=0.01 + 0.1 * rng.random() ** 3,
        dapples=rng.uniform(0.3, 0.7) if kind.outdoors and rng.random() < 0.3 else 0.0,
        scuffs=rng.choice((0.0, 0.0, rng.uniform(-0.3, 0.6))),
        gloss=(max(gloss, 0.5) if printed else gloss) * rng.random() ** 0.7,
        streak_px=rng.randint(2, 10),
        ripple_rad=(0.08 if printed else 0.015) * rng.random() ** 2,
        shift=rng.uniform(0, 256),
        mat=mat,
        mat_m=mat_m,
        logos=rng.choice((mat, mat, WHITE, dull_colour(rng))),
        stripes=np.array([*stripes], float).reshape(-1, 8),
        wobble_m=0.0 if printed or lane.marking == "lanes" else 0.07 * rng.random(),
        wear=rng.uniform(0.2, 0.5) if lane.marking == "chalk" else 0.25 * rng.random() ** 3,
    )


def _stripes(lane: Lane, under: Colour, rng: Random) -> Iterator[tuple[float, ...]]:
    marking, half_m = lane
    if marking == UNMARKED:
        return
    if rng.random() < {"mat": 0.75, "walls": 0.3}.get(marking, 0):
        under = _unlike(under, (grey(rng, 20, 110), grey(rng, 20, 70), dull_colour(rng)), rng)
        yield 0, 2 * half_m, 1, 1, 1, *under
    width_m = rng.uniform(0.25, 0.7) if marking in ("mat", "line") else 0.14 * 4 ** rng.random()
    cover = rng.uniform(0.6, 0.9) if marking == "chalk" else 1 - 0.55 * rng.random() ** 2
    colour = _unlike(under, (WHITE, WHITE, (240, 170, 200)) if marking == "chalk" else TAPES, rng)
    if marking == "line" or rng.random() < {"mat": 0.75, "lanes": 0}.get(marking, 0.3):
        dashes = rng.uniform(0.35, 0.7) if rng.random() < (0.2 if marking == "line" else 0.7) else 1
        middle = colour if marking == "line" else _unlike(under, (YELLOW, YELLOW, *TAPES[2:4]), rng)
        yield 0, width_m * rng.uniform(0.6, 1.1), rng.uniform(1.5, 6), dashes, cover, *middle
    dashes = rng.uniform(0.5, 0.9) if marking == "tape" and rng.random() < 0.12 else 1
    for side in {"line": (), "walls": (), "lanes": (-3, -1, 1, 3)}.get(marking, (-1, 1)):
        yield side * half_m, width_m, 3, dashes, cover, *colour
        if rng.random() < 0.1:  # a kerb's checks, or tape from another roll
            yield (
                side * half_m,
                width_m,
                2 * 40 ** rng.random(),
                0.5,
                1,
                *_unlike(under, TAPES, rng),
            )
        if rng.random() < 0.15:
            colour = _unlike(under, TAPES, rng)


def _unlike(under: Colour, choices: tuple[Colour, ...], rng: Random) -> Colour:
    """A mark that cannot be seen teaches nothing."""
    colour = varied(rng, rng.choice(choices), 0.12, 12)
    while math.dist(colour, under) < LEAST_CONTRAST * math.sqrt(3):
        colour = dull_colour(rng)
    return colour
