"""All that stands on the floor, as upright panels, and the light that it leaves there."""

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise
from random import Random
from typing import NamedTuple

import cv2
import numpy as np

from steer.car.camera import Matrix
from steer.sim.grades import Span
from steer.sim.render.materials import GREENS, NOISE_PX, WHITE, Colour, Grid, dimmed, grey, varied
from steer.sim.small.course import UNMARKED, Kind, Lane, Plan
from steer.sim.small.look import dull_colour
from steer.sim.small.sprites import CHAIR, CLUTTER, CLUTTERS, CONE, LEGS, PLAIN, TABLE, TREE, WINDOW

# By sprite: half of its width, and its height.
SIZES_M: dict[int, tuple[Span, Span]] = {
    PLAIN: ((1, 4), (2, 12)), CLUTTER: ((1.5, 6), (2, 18)), TABLE: ((3, 7), (7, 9)),
    CHAIR: ((2, 3), (9, 11)), LEGS: ((1.6, 2.4), (10, 14)), CONE: ((0.5, 1.2), (1.2, 3.5)),
    TREE: ((6, 14), (20, 50)),
}  # fmt: skip
Panel = tuple[float, ...]  # x and z of each end, its bottom and top, its sprite, and RGB


class Site(NamedTuple):
    plan: Plan
    panels: Matrix
    light: Grid  # a gain on the floor


def furnished(kind: Kind, plan: Plan, lane: Lane, rng: Random) -> Site:
    west, south, east, north = (
        math.copysign(abs(at_m) + rng.uniform(*kind.margin_m), at_m) for at_m in plan.bounds_m
    )
    room = [complex(*at) for at in ((west, south), (east, south), (east, north), (west, north))]
    things = [*_things(kind, plan, lane, room, rng), *_barriers(plan, lane, rng)]
    panels = np.array([*things, *_walls(kind, room, rng)])
    panels[:, -3:] *= rng.uniform(0.55, 1)  # the light comes from above
    return Site(plan, panels, _light(kind, plan, panels[: len(things)], rng))


def _panel(start: complex, end: complex, heights_m: Span, sprite: int, colour: Colour) -> Panel:
    return start.real, start.imag, end.real, end.imag, *heights_m, sprite, *colour


def _walls(kind: Kind, room: list[complex], rng: Random) -> Iterator[Panel]:
    busy, paint = rng.random() ** 0.5, rng.choice((WHITE, grey(rng, 70, 220), dull_colour(rng)))
    for start, end in pairwise([*room, room[0]]):
        count = math.ceil(abs(end - start) / rng.uniform(10, 30))
        for left, right in pairwise(np.linspace(start, end, count + 1).tolist()):
            top_m = kind.ceiling_m * (rng.random() if kind.outdoors else 1)
            low_m, high_m = sorted(top_m * rng.random() ** 2 for _ in range(2))
            sprite, colour = PLAIN, paint
            if rng.random() < 0.2 and not kind.outdoors:
                sprite, colour = WINDOW, dimmed((235, 245, 255), rng.uniform(0.5, 5))
            elif rng.random() < busy:
                sprite, colour, low_m = CLUTTER + rng.randrange(CLUTTERS), grey(rng, 50, 200), 0
            yield _panel(left, right, (0, low_m), PLAIN, paint)
            yield _panel(left, right, (low_m, high_m), sprite, colour)
            yield _panel(left, right, (high_m, top_m), PLAIN, paint)


def _things(
    kind: Kind, plan: Plan, lane: Lane, room: list[complex], rng: Random
) -> Iterator[Panel]:
    sprites = (TREE, TREE, LEGS) if kind.outdoors else (TABLE, CHAIR, LEGS, CLUTTER)
    cones, bare_m = rng.choice((0, 0, 0.1, 0.5)), 9 * rng.random()  # many keep the floor clear
    for _ in range(rng.randrange(20, 170)):
        sprite = CONE if rng.random() < cones else rng.choice((PLAIN, CLUTTER, *sprites))
        half_m, top_m = (rng.uniform(*span) for span in SIZES_M[sprite])
        colour = varied(rng, rng.choice(GREENS), 0.4, 10) if sprite == TREE else dull_colour(rng)
        x_m, z_m = rng.uniform(room[0].real, room[2].real), rng.uniform(room[0].imag, room[2].imag)
        if sprite == CONE:
            x_m, z_m = (rng.gauss(at_m, 4) for at_m in rng.choice(plan.line)[:2])
            colour = rng.choice(((245, 100, 30), (240, 200, 40), colour))
        spare_m = np.hypot(*(plan.line[:, :2] - (x_m, z_m)).T).min() - lane.half_width_m - half_m
        if spare_m < 0.4 + (0 if sprite == CONE else bare_m):
            continue
        arm = cmath.rect(half_m, rng.uniform(0, math.tau))
        corners = [complex(x_m, z_m) + arm * 1j**turn for turn in range(4)]
        crossed = sprite in (LEGS, CONE, TREE)  # two panels, which look round from any side
        for side in range(2 if crossed else 4):
            shown = sprite + (rng.randrange(CLUTTERS) if sprite == CLUTTER else 0)
            ends = corners[side], corners[side - (2 if crossed else 1)]
            yield _panel(*ends, (0, top_m), shown, dimmed(colour, rng.uniform(0.7, 1)))


def _barriers(plan: Plan, lane: Lane, rng: Random) -> Iterator[Panel]:
    """Boards, or a row of blocks. They are the lane's edges, or else may stand outside those."""
    if lane.marking != "walls" and (lane.marking in ("lanes", UNMARKED) or rng.random() < 0.85):
        return
    aside_m = min(lane.half_width_m + (0 if lane.marking == "walls" else rng.uniform(0.4, 2)), 5)
    top_m, colours = (
        0.5 * 6 ** rng.random(),
        [rng.choice((WHITE, dull_colour(rng))) for _ in range(2)],
    )
    filled, uneven = rng.choice((1, 1, rng.uniform(0.4, 0.9))), 0.3 * rng.random() ** 2
    run = rng.choice((1, 2, 4, 1000))  # of panels in one colour
    x_m, z_m, sin, cos = plan.line[::2, :4].T
    for side in (-aside_m, aside_m):
        feet = (x_m + side * cos + 1j * (z_m - side * sin)).tolist()
        for number, (start, end) in enumerate(pairwise([*feet, feet[0]])):
            lit = 0.85 + 0.15 * math.sin(cmath.phase(end - start)) + uneven * rng.uniform(-1, 1)
            heights_m = 0, top_m * (1 + uneven * rng.uniform(-1, 1))
            colour = dimmed(colours[number // run % 2], lit)
            yield _panel(start, start + filled * (end - start), heights_m, PLAIN, colour)


def _light(kind: Kind, plan: Plan, panels: Matrix, rng: Random) -> Grid:
    """Soft shadows under lamps, or long and hard ones in the sun, which may come by a window."""
    sunny = rng.random() < (0.65 if kind.outdoors else 0.15)
    cast = cmath.rect(rng.uniform(0.4, 3) if sunny else 0.25, rng.uniform(0, math.tau))
    shade = rng.uniform(0.3, 0.65) if sunny and kind.outdoors else rng.uniform(0.55, 0.9)
    light = np.ones((NOISE_PX, NOISE_PX), np.float32)
    feet = panels[:, :4].reshape(-1, 2, 2)
    tips = feet[:, ::-1] + panels[:, 5, None, None] * (cast.real, cast.imag)
    outlines = np.concatenate([feet, tips], 1) * plan.texels_per_m + NOISE_PX / 2
    for outline in outlines.round().astype(np.int32):
        cv2.fillConvexPoly(light, outline, (shade,))
    for _ in range(rng.randrange(8, 25) if sunny and not kind.outdoors else 0):
        middle = rng.randrange(NOISE_PX), rng.randrange(NOISE_PX)
        pane = middle, (rng.uniform(6, 40), rng.uniform(3, 14)), math.degrees(cmath.phase(cast))
        cv2.fillConvexPoly(light, cv2.boxPoints(pane).astype(np.int32), (1.3 / shade,))
    return np.asarray(cv2.GaussianBlur(light, (0, 0), 0.6 if sunny else 2), np.float32)
