"""The road in cross-section: bands of paint, kerb and verge, which change along the lap."""

import math
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from steer.car.camera import Matrix
from steer.sim.grades import Grade, Looks, happens
from steer.sim.render.materials import (
    BLOCK,
    GREENS,
    POLE,
    RAIL,
    RED,
    SIGN,
    SOILS,
    STONES,
    WALL,
    WHITE,
    YELLOW,
    Colour,
    blend,
    grey,
    like,
    varied,
)
from steer.sim.track import BRIDGE

SECTIONS = 64  # per lap; each has one style on the left and one on the right
STYLES = 3  # and one more for the bridge
LEAST_CONTRAST = 36  # between a road and a bare verge, as a distance in RGB
SHOULDER_M = 1.0, 4.0  # from a narrow shoulder to a whole side lane
Row = tuple[float, ...]
_COLOUR = slice(4, 7)  # of a band's row
_POST_HEIGHTS_M = {SIGN: (1.0, 3.0), POLE: (1.0, 6.0), BLOCK: (0.5, 1.0)}


class Roadside(NamedTuple):
    half_width_m: float
    bands: Matrix  # by style, from the centre line outwards: the rows of `band`
    barriers: Matrix  # by style: offset, height (0 for none), sprite, colour
    sections: NDArray[np.int64]  # styles by side (left, right) and section

    @property
    def surface(self) -> Colour:
        """That of the lane, which is the second band."""
        red, green, blue = self.bands[0, 1, _COLOUR].tolist()
        return red, green, blue


def band(
    outer_m: float,
    colour: Colour,
    grain: float = 1.0,
    between: Colour | None = None,
    period_m: float = 1.0,
    duty: float = 0.5,
) -> Row:
    """A strip that ends `outer_m` from the centre line; with `between`, a dashed one."""
    return (outer_m, grain, 1 / period_m, duty if between else 1.0, *colour, *(between or colour))


def random_roadside(grade: Grade, rng: Random, ground: Colour) -> Roadside:
    looks = grade.looks
    half_m = rng.uniform(*looks.half_width_m)
    surface = _surface(looks, rng)
    deck = _surface(looks, rng) if rng.random() < 0.7 else surface
    centre, lines = _centre_line(looks, rng, surface), _edge_lines(looks, rng, surface, half_m)
    reach_m = grade.land.level_m if grade.land.cliffs else math.inf  # no verge climbs a cliff
    bands, barriers = [], []
    for _ in range(STYLES):
        painted = lines if rng.random() < 1 - 0.25 * looks.wear else _no_lines(surface)
        paved_m = half_m
        if happens(rng, looks.shoulder_chance):
            painted = _shoulder_line(looks, rng, surface, half_m)
            paved_m += rng.uniform(*SHOULDER_M)
        marked = math.dist(painted[1][_COLOUR], surface) > 2 * LEAST_CONTRAST  # lines are thin
        edge = _edge(looks, rng, surface, ground, paved_m, marked)
        bands.append([centre, *painted, *edge])
        offset_m = min(paved_m + rng.uniform(0.2, 1.3), reach_m)
        barrier = _barrier(looks, rng, offset_m, looks.barrier_chance)
        posted = not barrier[1] and happens(rng, looks.posts_chance)
        barriers.append(_posts(looks, rng, offset_m) if posted else barrier)
    edge = _edge(looks, rng, deck, ground, half_m, marked=True)
    bands.append([band(0, deck), *_no_lines(deck), *edge])
    barriers.append(_barrier(looks, rng, half_m + rng.uniform(0, 0.4), chance=1))
    table = np.array(bands)
    table[..., 0] = np.minimum(table[..., 0], reach_m)
    return Roadside(half_m, table, np.array(barriers), _sections(rng))


def _surface(looks: Looks, rng: Random) -> Colour:
    if rng.random() < 1 - 0.2 * looks.oddness:
        return grey(rng, *looks.asphalt)
    return like(looks, rng, *SOILS, odd_chance=0.3)


def _paint(looks: Looks, rng: Random, surface: Colour, *choices: Colour) -> Colour:
    if happens(rng, looks.white_paint_chance):
        return blend(surface, (255, 255, 255), rng.uniform(0.6, 1))
    return like(looks, rng, *choices)


def _centre_line(looks: Looks, rng: Random, surface: Colour) -> Row:
    if rng.random() < looks.no_centre_line_chance:
        return band(0, surface)
    between = surface if rng.random() < 0.75 else None
    paint = _paint(looks, rng, surface, WHITE, WHITE, YELLOW)
    width_m, period_m = rng.uniform(*looks.centre_line_m), rng.uniform(*looks.dash_period_m)
    return band(width_m / 2, paint, 0.5, between, period_m)


def _no_lines(surface: Colour) -> list[Row]:
    return [band(0, surface)] * 4


def _edge_lines(looks: Looks, rng: Random, surface: Colour, half_m: float) -> list[Row]:
    """The lane, then a single or double line."""
    if rng.random() < 0.2 * looks.wear:
        return _no_lines(surface)
    fresh = _paint(looks, rng, surface, WHITE, YELLOW)
    paint = blend(fresh, surface, rng.uniform(0, 0.5 * looks.wear))
    width_m = rng.uniform(0.06, 0.22)
    gap_m, second_m = (rng.uniform(0.1, 0.3), width_m) if rng.random() < 0.35 else (0, 0)
    inner_m = max(2.9, half_m - 2 * width_m - gap_m - rng.uniform(0, looks.line_inset_m))
    between = surface if rng.random() < 0.15 else None
    dashes = (0.5, between, rng.uniform(2, 6), 0.6)
    return [
        band(inner_m, surface),
        band(inner_m + width_m, paint, *dashes),
        band(inner_m + width_m + gap_m, blend(surface, (0, 0, 0), rng.uniform(0, 0.6))),
        band(inner_m + width_m + gap_m + second_m, paint, *dashes),
    ]


def _shoulder_line(looks: Looks, rng: Random, surface: Colour, half_m: float) -> list[Row]:
    """The lane, and the line that alone says where the road ends. It is often dashed."""
    paint, between = (
        blend(surface, (255, 255, 255), rng.uniform(0.5, 1)),
        rng.choice((surface, None)),
    )
    paint = rng.choice((paint, paint, _paint(looks, rng, surface, WHITE, YELLOW)))
    line = band(half_m, paint, 0.5, between, rng.uniform(1.5, 9), rng.uniform(0.35, 0.7))
    return [band(half_m - rng.uniform(0.1, 0.35), surface), line, *_no_lines(surface)[:2]]


def _edge(
    looks: Looks, rng: Random, surface: Colour, ground: Colour, half_m: float, marked: bool
) -> list[Row]:
    """The rest of the road's surface, a kerb, and a verge."""
    kind = 1.0 if happens(rng, looks.no_kerb_chance) else rng.random()
    edge_m = half_m + rng.uniform(-0.2, 0.2)
    verge = ground
    if rng.random() >= looks.no_verge_chance:
        verge = like(looks, rng, *SOILS, *SOILS, *GREENS, *STONES)
    if rng.random() < 0.2:
        verge = blend(verge, surface, 0.5)
    if kind < 0.25:
        edge_m -= rng.uniform(0, 0.4)  # a racing kerb lies partly on the road
        red, white = like(looks, rng, RED, odd_chance=0.3), like(looks, rng, WHITE)
        period_m = rng.uniform(0.8, 3)
        kerb = band(edge_m + rng.uniform(0.4, 1.5), red, 0.3, white, period_m)
    elif kind < 0.6:
        concrete = grey(rng, 140, 240) if rng.random() < 0.7 else like(looks, rng, *STONES)
        joints = blend(concrete, surface, rng.random()), rng.uniform(1, 5), 0.93
        kerb = band(edge_m + rng.uniform(0.2, 1.6), concrete, 0.4, *joints)
        marked = marked or math.dist(concrete, surface) > LEAST_CONTRAST
    else:
        kerb = band(edge_m + rng.uniform(0, 0.5), blend(surface, verge, 0.5))
    while kind >= 0.25 and not marked and math.dist(verge, surface) < LEAST_CONTRAST:
        verge = like(looks, rng, *SOILS, *GREENS)  # a road that cannot be seen teaches nothing
    shoulder = (
        varied(rng, surface, 0.25, 5) if marked and rng.random() < 0.2 * looks.oddness else surface
    )
    return [
        band(0 if shoulder is surface else 3.2, surface),
        band(edge_m, shoulder),
        kerb,
        band(kerb[0] + 0.6 * 15 ** rng.random(), verge, rng.uniform(0.2, 1.5)),
    ]


def _barrier(looks: Looks, rng: Random, offset_m: float, chance: float) -> Row:
    height_m = rng.uniform(0.4, 1.3) if rng.random() < chance else 0.0
    return (offset_m, height_m, rng.choice((WALL, WALL, RAIL)), *like(looks, rng, *STONES, *SOILS))


def _posts(looks: Looks, rng: Random, offset_m: float) -> Row:
    sprite = rng.choice((SIGN, SIGN, POLE, BLOCK, BLOCK))
    height_m = rng.uniform(*_POST_HEIGHTS_M[sprite])
    return (offset_m, height_m, sprite, *like(looks, rng, WHITE, *STONES))


def _sections(rng: Random) -> NDArray[np.int64]:
    left: list[int] = []
    right: list[int] = []
    while len(left) < SECTIONS:
        run, style = 2 + int(6 * rng.random()), int(STYLES * rng.random())
        left += [style] * run
        right += [style if rng.random() < 0.5 else int(STYLES * rng.random())] * run
    sections = np.array([left[:SECTIONS], right[:SECTIONS]], np.int64)
    sections[:, round(BRIDGE[0] * SECTIONS) : round(BRIDGE[1] * SECTIONS)] = STYLES
    return sections
