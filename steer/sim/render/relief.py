"""The heights of the land around a road, and the shadows that they cast."""

import cv2
import numpy as np

from steer.sim.grades import Cliffs
from steer.sim.render.materials import Grid

SURVEYED_M = 36  # from the centre line; further off, land owes nothing to the road
STEEPEST = 3.5  # the ray caster takes land to rise no faster than a column of pixels does


def hills(
    road_m: Grid, away_m: Grid, level_m: float, slope: float, rng: np.random.Generator
) -> Grid:
    """Banks that lead gently from the height of the nearest road to that of open country."""
    relief_m = rng.uniform(1, 6) + 25 * slope
    rise = rng.uniform(0, 0.8) + _waves(road_m, 60, rng) + 0.2 * _waves(road_m, 13, rng)
    wild_m = _around(road_m, away_m) + relief_m * rise
    bank_m = rng.uniform(8, SURVEYED_M - level_m)
    wildness = np.clip((away_m - level_m) / bank_m, 0, 1)
    return np.asarray(road_m + wildness * (wild_m - road_m), np.float32)


def crags(
    road_m: Grid, away_m: Grid, level_m: float, cliffs: Cliffs, rng: np.random.Generator
) -> Grid:
    """Walls and drops, whose steepness and distance from the road change along it."""

    def waves(length_m: int) -> Grid:
        return _waves(road_m, length_m, rng)

    rise = np.tanh(rng.uniform(*cliffs.walled) + waves(45)) + 0.2 * waves(14) + 0.05 * waves(4)
    step_m = _around(road_m, away_m) + rng.uniform(*cliffs.height_m) * rise - road_m
    beyond_m = np.maximum(0, away_m - level_m)
    apron_m = cliffs.apron_m * np.clip(0.3 + 0.5 * waves(30) + 0.08 * waves(4), 0, 1)
    steepness = np.clip(2.6 + 1.2 * waves(35), 0.4, STEEPEST)
    most_m = 0.12 * beyond_m + steepness * np.maximum(0, beyond_m - apron_m)
    cut_m = np.clip(step_m, -most_m, most_m)
    heights_m = road_m + cut_m + (step_m - cut_m) * (away_m / SURVEYED_M) ** 6
    # Midway between two roads at different heights there is a step, which the grid would serrate.
    softened_m = cv2.GaussianBlur(heights_m, (0, 0), 1.0)
    return np.asarray(
        heights_m + np.minimum(1, beyond_m / 2) * (softened_m - heights_m), np.float32
    )


def shade_depths(heights_m: Grid, east: float, north: float) -> Grid:
    """How far each cell lies under the shadow of other land; below 0 it is in the sun.

    A metre of height throws its shadow `east` and `north` metres.
    """
    if abs(east) > abs(north):
        return np.ascontiguousarray(shade_depths(heights_m.T, north, east).T)
    if north < 0:
        return np.ascontiguousarray(shade_depths(heights_m[::-1], east, -north)[::-1])
    columns = np.arange(heights_m.shape[1])
    sunward, top_m = columns - east / north, heights_m[0]
    depths_m = np.empty(heights_m.shape, np.float32)
    for row, land_m in enumerate(heights_m):
        shadow_m = np.interp(sunward, columns, top_m) - 1 / north
        depths_m[row], top_m = shadow_m - land_m, np.maximum(shadow_m, land_m)
    return depths_m


def _around(road_m: Grid, away_m: Grid) -> Grid:
    """The mean height of the roads nearby."""
    weights = (away_m < SURVEYED_M).astype(np.float32) + 1e-4
    mean_m = cv2.blur(road_m * weights, (71, 71)) / cv2.blur(weights, (71, 71))
    return np.asarray(mean_m, np.float32)


def _waves(like: Grid, length_m: int, rng: np.random.Generator) -> Grid:
    rows, columns = like.shape
    coarse = rng.normal(size=(rows // length_m + 2, columns // length_m + 2))
    fine = cv2.resize(coarse.astype(np.float32), (columns, rows), interpolation=cv2.INTER_CUBIC)
    return np.asarray(fine, np.float32)
