"""The kinds of world, the loop that is laid out in each, and how its lane is marked."""

from random import Random
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from steer.car.camera import Matrix
from steer.sim.grades import Maze, Shape, Span, Star
from steer.sim.layout import generate_track
from steer.sim.render.materials import NOISE_PX
from steer.sim.track import Track

LINE_HALF_WIDTH_M = 3.0  # a single line has no edges; this makes a stray of 2 m a departure
WIDEST_M = 4.4  # of a half width, so that two stretches never share their paint
MAPPED_M = 14.0  # nothing that follows the lane is painted further from its centre
UNMARKED = "none"  # the marking of a floor with no track on it


class Kind(NamedTuple):
    outlines: tuple[Star | Maze, ...]  # each gives a lap of over 110 m, which `layout` needs
    radius_m: Span  # of the tightest bend
    margin_m: Span  # from the loop to the walls
    ceiling_m: float  # or the highest building
    outdoors: bool
    floors: tuple[str, ...]
    markings: tuple[str, ...]  # a repeated one is likelier


KINDS = {
    "room": Kind(
        (Star(6, 38), Star(8, 42), Maze(3, 2, (24, 32))), (5.5, 8), (6, 22), 30.0, False,
        ("wood", "wood", "carpet", "carpet", "stone", "concrete"),
        ("tape", "tape", "tape", "line", "mat", "mat", "walls"),
    ),
    "hall": Kind(
        (Star(7, 48), Star(11, 60), Maze(4, 2, (18, 34))), (6, 10), (10, 70), 50.0, False,
        ("stone", "stone", "concrete", "concrete", "wood", "carpet"),
        ("tape", "tape", "line", "mat", "mat", "mat", "walls"),
    ),
    "yard": Kind(
        (Star(7, 55), Star(8, 100), Maze(3, 1, (25, 60))), (7, 14), (12, 80), 90.0, True,
        ("asphalt", "asphalt", "paving", "rubber", "concrete"),
        ("chalk", "chalk", "tape", "line", "lanes", "mat", "walls"),
    ),
}  # fmt: skip


class Lane(NamedTuple):
    marking: str
    half_width_m: float  # to the middle of an edge line, or to the foot of a wall


def random_lane(kind: Kind, narrowest_m: float, rng: Random) -> Lane:
    marking = rng.choice(kind.markings)
    half_width_m = rng.triangular(narrowest_m, WIDEST_M, narrowest_m + 0.5)
    return Lane(marking, LINE_HALF_WIDTH_M if marking == "line" else half_width_m)


class Plan(NamedTuple):
    """A loop as the renderer needs it. Its middle is the world's origin."""

    line: Matrix  # by point: x, z, the sine and cosine of its heading, curvature and distance
    nearest: Matrix  # the point for each square metre; one past the last where none is near
    bounds_m: tuple[float, ...]  # west, south, east and north
    texels_per_m: float  # of a map of the light


def random_loop(kind: Kind, rng: Random, tightest_m: float = 0.0) -> tuple[Track, Plan]:
    radius_m = max(tightest_m, rng.uniform(*kind.radius_m))
    shape = Shape(rng.choice(kind.outlines), radius_m, 0.0, clearance_m=2 * WIDEST_M + 2)
    points = generate_track(shape, np.random.default_rng(rng.getrandbits(64))).points
    track = Track(points - (points.min(axis=0) + points.max(axis=0)) / 2)
    points, ways = track.points[:, ::2], np.c_[np.sin(track.heading_rad), np.cos(track.heading_rad)]
    line = np.c_[points, ways, track.curvature_per_m, track.step_m * np.arange(len(points))]
    half_m = (points.max(axis=0) + MAPPED_M + 2).astype(int)
    cells = np.indices(2 * half_m).T + 0.5 - half_m
    _, nearest = KDTree(points).query(cells, distance_upper_bound=MAPPED_M)
    bounds_m = *points.min(axis=0), *points.max(axis=0)
    return track, Plan(line, nearest, bounds_m, NOISE_PX / 2 / half_m.max())
