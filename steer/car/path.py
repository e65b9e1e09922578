"""The path ahead of the car, as the bearing at which it crosses each of a few circles.

One number fixes each point, a mirror image only changes its sign, and pure pursuit can be read
straight off it. Points are complex: metres ahead of the car, plus j times metres to its right.
"""

import math

import numpy as np
from numpy.typing import NDArray

from steer.car.rig import steering_for

Bearings = NDArray[np.float64]  # radians to the right, one for each of RANGES_M; NaN is unknown
Points = NDArray[np.complex128]

# Stored models predict exactly these. The camera sees the road from about 3.5 m.
RANGES_M = np.array([5.0, 7.0, 9.5, 12.5, 16.0, 20.0])
FOLLOWED_M = 45  # along a road: enough to get 20 m away, even round a hairpin
UNKNOWN: Bearings = np.full(len(RANGES_M), np.nan)


def bearings_of(points: Points) -> Bearings:
    """Where a line through `points`, which lead away from the car, first crosses each circle."""
    reached_m = np.maximum.accumulate(np.abs(points))
    return np.angle(np.interp(RANGES_M, reached_m, points, right=np.nan))


def paths_along(
    points: Points, headings_rad: NDArray[np.float64], along_m: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For each pose of a drive, the bearings of where it went next."""
    ends = np.searchsorted(along_m, along_m + FOLLOWED_M) + 1
    return np.array(
        [
            bearings_of((points[row:end] - points[row]) * np.exp(-1j * headings_rad[row]))
            for row, end in enumerate(ends)
        ]
    )


def points_of(bearings: Bearings) -> Points:
    return RANGES_M * np.exp(1j * bearings)


def pursuit_per_m(path: Points, lookahead_m: float) -> float:
    """The curvature of the arc that meets the path that far away."""
    bearing_rad = np.interp(lookahead_m, np.maximum.accumulate(np.abs(path)), np.angle(path))
    return 2 * math.sin(bearing_rad) / lookahead_m


def steering_along(path: Bearings, lookahead_m: float, limit: float = 1.0) -> float:
    """What a pilot aims for, before it allows for lag or smooths."""
    return steering_for(pursuit_per_m(points_of(path), lookahead_m), limit)


def seen_after(points: Points, curvature_per_m: float, distance_m: float) -> Points:
    """The same points, from a car that has driven on along an arc."""
    half_turn = np.exp(-0.5j * curvature_per_m * distance_m)
    return (points * half_turn - distance_m) * half_turn


def dead_reckoning(
    steps_m: NDArray[np.float64], curvatures_per_m: NDArray[np.float64]
) -> tuple[Points, NDArray[np.float64]]:
    """Where a car is, and its heading, at the start and after each of these arcs."""
    turns_rad = steps_m * curvatures_per_m
    headings_rad = np.r_[0, turns_rad.cumsum()]
    chords = steps_m * np.exp(1j * (headings_rad[:-1] + turns_rad / 2))
    return np.r_[0, chords.cumsum()], headings_rad
