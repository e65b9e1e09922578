"""The path ahead of the car, as the bearing at which it crosses each of a few circles.

One number fixes each point, a mirror image only changes its sign, and pure pursuit can be read
straight off it. Points are those of steer.car.pilot.
"""

import numpy as np
from numpy.typing import NDArray

from steer.car.pilot import RANGES_M, Bearings, Points, points_of

FOLLOWED_M = 45  # along a road: enough to get 20 m away, even round a hairpin
UNKNOWN: Bearings = np.full(len(RANGES_M), np.nan)
EASY_BEND_PER_M, SLOWEST_PACE = 1 / 16, 0.7  # the latter is for about the tightest bend
NEAR_POINTS = 4  # of a path: as far as a small car goes while its motor slows


def bearings_of(points: Points) -> Bearings:
    """Where a line through `points`, which lead away from the car, first crosses each circle."""
    reached_m = np.maximum.accumulate(np.abs(points))
    return np.angle(np.interp(RANGES_M, reached_m, points, right=np.nan))


def paths_along(
    points: Points,
    headings_rad: NDArray[np.float64],
    along_m: NDArray[np.float64],
    line: Points | None = None,
) -> NDArray[np.float64]:
    """For each pose of a drive, the bearings of where it went next, or of a `line` beside that."""
    line = points if line is None else line
    ends = np.searchsorted(along_m, along_m + FOLLOWED_M) + 1
    ends[ends > len(points)] = len(line)  # which may go on beyond the drive
    return np.array(
        [
            bearings_of((line[row:end] - points[row]) * np.exp(-1j * headings_rad[row]))
            for row, end in enumerate(ends)
        ]
    )


def continued(line: Points, along_m: NDArray[np.float64], more_m: int) -> Points:
    """A point for each metre past its end, on the arc of its last 6 m."""
    before, last = np.diff(np.interp(along_m[-1] - np.array([6, 3, 0]), along_m, line))
    turn_rad = np.angle(last * before.conj())
    arc, _ = dead_reckoning(np.ones(more_m), np.full(more_m, turn_rad / 3))
    return np.asarray(line[-1] + arc[1:] * np.exp(1j * (np.angle(last) + turn_rad / 2)))


def dead_reckoning(
    steps_m: NDArray[np.float64], curvatures_per_m: NDArray[np.float64]
) -> tuple[Points, NDArray[np.float64]]:
    """Where a car is, and its heading, at the start and after each of these arcs."""
    turns_rad = steps_m * curvatures_per_m
    headings_rad = np.r_[0, turns_rad.cumsum()]
    chords = steps_m * np.exp(1j * (headings_rad[:-1] + turns_rad / 2))
    return np.r_[0, chords.cumsum()], headings_rad


def mean_bends_per_m(paths: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of each row of bearings, wherever the car is across the road. NaN if under 3 are known."""
    chords = np.diff(points_of(paths))
    turns_rad = np.angle(chords[:, 1:] * chords[:, :-1].conj())
    lengths_m = np.nansum(np.abs(chords[:, 1:]) + np.abs(chords[:, :-1]), axis=1) / 2
    return np.nansum(turns_rad, axis=1) / np.where(lengths_m > 0, lengths_m, np.nan)


def paces_for(paths: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of its usual speed at which a car corners no harder than in an easy bend."""
    near = np.where(np.arange(len(RANGES_M)) < NEAR_POINTS, paths, np.nan)
    bends_per_m = np.abs(mean_bends_per_m(near)).clip(min=EASY_BEND_PER_M)
    return np.sqrt(EASY_BEND_PER_M / bends_per_m).clip(min=SLOWEST_PACE)
