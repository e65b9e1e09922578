"""The land around a track: its heights on a grid of square metres, and what stands on it."""

import cmath
import math
from typing import NamedTuple

import cv2
import numpy as np

from steer.car.camera import Matrix
from steer.sim.grades import Land
from steer.sim.render.jit import kernel
from steer.sim.render.materials import PROP_KINDS, Grid
from steer.sim.render.relief import SURVEYED_M, crags, hills, shade_depths
from steer.sim.render.second_road import add_second_roads
from steer.sim.track import BRIDGE, Track

MARGIN_M = 50  # of land around the track; past it the border's heights go on for ever
WATER_M = -1.0  # no road is lower than 0
STEEPEST_FOOTING = 1.3  # among cliffs, a prop on steeper land would hang in the air
# By kind: the least and greatest height in metres, and width over height.
_PROP_SIZES = np.array(
    [(5, 14, 0.45), (4, 11, 0.7), (0.5, 2.2, 2.4), (0.5, 4, 2), (1, 3.5, 0.25), (3, 7, 1.5)]
)
_PROP_SHARES = (0.22, 0.22, 0.28, 0.12, 0.13, 0.03)


class Landscape(NamedTuple):
    west_m: float  # where cell (0, 0) lies
    south_m: float
    lap_m: float
    heights_m: Grid  # by z, then x
    survey: Grid  # per cell: offset from the centre line, distance along it, steepness
    road: Matrix  # per point of the track: x, y, z, heading
    props: Matrix  # x, y, z, width, height, kind, rank (a look shows the low ranks), brightness
    shade_m: Grid  # how far each cell is under the land's own shadow; empty if it casts none
    shadow: tuple[float, float]  # east and north per metre of height, for that shadow's sun


def generate_landscape(track: Track, land: Land, rng: np.random.Generator) -> Landscape:
    west_m, _, south_m = track.points.min(axis=0) - MARGIN_M
    columns, _, rows = (np.ptp(track.points, axis=0) + 2 * MARGIN_M).astype(int)
    road = np.c_[track.points, track.heading_rad]
    nearest = np.zeros((rows, columns), np.int32)
    survey = np.full((rows, columns, 3), SURVEYED_M, np.float32)
    _survey(road - (west_m, 0, south_m, 0), track.step_m, nearest, survey)
    heights_m = _heights(track, land, survey, rng)
    east, north = (cv2.Sobel(heights_m, -1, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1)))
    survey[..., 2] = np.sqrt(east * east + north * north)
    bare = Landscape(
        west_m, south_m, track.length_m, heights_m, survey, road,
        props=np.empty((0, 8)), shade_m=np.empty((0, 0), np.float32), shadow=(0.0, 0.0),
    )  # fmt: skip
    if land.cliffs:  # too slow to redo for every look, so the sun belongs to the land
        shadow = cmath.rect(rng.uniform(0.9, 2.1), rng.uniform(0, math.tau))
        shade_m = shade_depths(heights_m, shadow.real, shadow.imag)
        bare = bare._replace(shade_m=shade_m, shadow=(shadow.real, shadow.imag))
    return bare._replace(props=_props(bare, land, rng))


@kernel
def _survey(road: Matrix, step_m: float, nearest: np.ndarray, survey: Grid) -> None:
    """Give each cell near the road its offset from the centre line and its distance along it."""
    count = len(road)
    for point in range(0, count, 3):
        x, z = road[point, 0], road[point, 2]
        for row in range(int(z) - SURVEYED_M, int(z) + SURVEYED_M):
            for column in range(int(x) - SURVEYED_M, int(x) + SURVEYED_M):
                distance_m = math.sqrt((column - x) ** 2 + (row - z) ** 2)
                if distance_m < survey[row, column, 0]:
                    survey[row, column, 0], nearest[row, column] = distance_m, point
    for row in range(survey.shape[0]):
        for column in range(survey.shape[1]):
            if survey[row, column, 0] < SURVEYED_M:
                point, right_m, ahead_m = int(nearest[row, column]), 0.0, 0.0
                for _ in range(2):
                    point = (point + math.floor(ahead_m / step_m + 0.5)) % count
                    east, north = column - road[point, 0], row - road[point, 2]
                    cos, sin = math.cos(road[point, 3]), math.sin(road[point, 3])
                    right_m, ahead_m = east * cos - north * sin, east * sin + north * cos
                survey[row, column, 0] = right_m
                survey[row, column, 1] = (point * step_m + ahead_m) % (count * step_m)


def _heights(track: Track, land: Land, survey: Grid, rng: np.random.Generator) -> Grid:
    away_m, along_m = np.abs(survey[..., 0]), survey[..., 1]
    road_m = np.zeros_like(away_m)
    near = away_m < SURVEYED_M
    marks_m = np.arange(len(track.points)) * track.step_m
    road_m[near] = np.interp(along_m[near], marks_m, track.points[:, 1], period=track.length_m)
    if land.second_road_share:
        add_second_roads(track, survey, road_m, land.level_m, land.second_road_share, rng)
        away_m = np.abs(survey[..., 0])
    if land.cliffs:
        heights_m = crags(road_m, away_m, land.level_m, land.cliffs, rng)
    else:
        heights_m = hills(road_m, away_m, land.level_m, float(np.abs(track.slope).max()), rng)
    first_m, last_m = (share * track.length_m for share in BRIDGE)
    heights_m[(along_m > first_m) & (along_m < last_m) & (away_m > land.level_m) & near] = WATER_M
    return np.maximum(heights_m, WATER_M, dtype=np.float32)


def _props(land: Landscape, settings: Land, rng: np.random.Generator) -> Matrix:
    count = int(settings.props_per_m * land.lap_m)
    kinds = rng.choice(PROP_KINDS, count, p=_PROP_SHARES)
    least_m, greatest_m, aspect = _PROP_SIZES[kinds].T
    height_m = least_m * (greatest_m / least_m) ** rng.random(count)
    width_m = height_m * aspect * rng.uniform(0.7, 1.3, count)
    room_m = settings.props_from_m + width_m / 2
    offset_m = (room_m + 38 * rng.random(count) ** 2) * rng.choice([-1, 1], count)
    x_m, _, z_m, heading_rad = land.road[rng.integers(len(land.road), size=count)].T
    x_m, z_m = x_m + offset_m * np.cos(heading_rad), z_m - offset_m * np.sin(heading_rad)
    rows = np.rint(z_m - land.south_m).astype(int).clip(0, land.heights_m.shape[0] - 1)
    columns = np.rint(x_m - land.west_m).astype(int).clip(0, land.heights_m.shape[1] - 1)
    y_m = land.heights_m[rows, columns]
    rank, brightness = rng.random(count), rng.uniform(0.65, 1.3, count)
    props = np.c_[x_m, y_m - 0.1, z_m, width_m, height_m, kinds, rank, brightness]
    away_m, _, steepness = np.abs(land.survey[rows, columns]).T
    footed = steepness < (STEEPEST_FOOTING if settings.cliffs else np.inf)
    return props[(y_m > WATER_M) & (away_m > room_m) & footed]
