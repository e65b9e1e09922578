"""One centre line through all the sightings of a stretch of road.

Each place is seen from several distances and cameras. Dead reckoning carries each sighting to the
point of the driver's path that it is abreast of, as a vote on how far to the right the centre lies.
The line is the curve that agrees best with the votes, and bends as gently as a road does.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from steer.car.camera import RECORDING_CAMERAS
from steer.car.pilot import Points
from steer.survey.stretch import Stretch
from steer.survey.surveyor import PROBES_M, Sighting

Values = NDArray[np.float64]

STEP_M = 0.5  # between the line's points
LEAST_ERROR_M = 0.1  # no sighting is trusted more than this, whatever it says of itself
VOTES_PER_M = 1.0  # all those within a metre share their mistakes, so they count as this many
USUAL_BEND_PER_M = 0.1  # what the road's curvature is expected to be,
USUAL_TWIST_PER_M2 = 0.04  # and its change from one metre to the next
USUAL_OFFSET_M = 30.0  # a faint pull to the driver's path, which holds the line where none votes
OUTLIER_ERRORS = 2.0  # a vote that misses by this many of its own errors has half its weight
ROUNDS = 6
AROUND_M = 2.0  # the votes this near say how sure a point is
WIDTH_AROUND_M = 12.0
# A driver who keeps to a lane is still in it a little further on. So across a short doubt, the
# road's centre is taken to lie as far from that driver's line as it does on either side.
FADING_M = 30.0


@dataclass(frozen=True)
class CentreLine:
    """Evenly spaced along the driver's path, and on past its end as far as the frames show."""

    along_m: Values
    path: Points  # the driver's
    directions: Points
    right_m: Values
    half_width_m: Values
    error_m: Values  # the mean error to expect


def centre_line(
    stretch: Stretch, rows: NDArray[np.int64], cameras: NDArray[np.int64], seen: Sighting
) -> CentreLine:
    """`seen` has a sighting for each of `rows`, which count from the stretch's first."""
    along_m = np.arange(0, stretch.distance_m[-1] + PROBES_M[-1] + STEP_M, STEP_M)
    headings_rad = np.interp(along_m, stretch.distance_m, stretch.headings_rad)
    past_m = np.maximum(0, along_m - stretch.distance_m[-1])
    directions = np.exp(1j * headings_rad)
    path = np.interp(along_m, stretch.distance_m, stretch.points) + past_m * directions

    eyes_m = np.array([camera.x_m for camera in RECORDING_CAMERAS])[cameras, None]
    across = PROBES_M + 1j * eyes_m - 1j * seen.offsets_m * np.exp(-1j * seen.headings_rad)
    votes = stretch.points[rows, None] + across * np.exp(1j * stretch.headings_rad[rows, None])
    guesses_m = stretch.distance_m[rows, None] + PROBES_M
    at, right_m, missed_m = _abreast(votes.ravel(), guesses_m.ravel(), path, directions)

    errors_m = np.hypot(np.hypot(seen.offset_errors_m.ravel(), LEAST_ERROR_M), missed_m)
    crowds = _spread(at, np.ones(len(at)), len(path), 1.0)[at] / STEP_M
    weights = VOTES_PER_M / np.maximum(crowds, VOTES_PER_M) / errors_m**2
    line_m = _threaded(at, right_m, errors_m, weights, headings_rad)

    def mean_around(values: Values, weights: Values, around_m: float) -> Values:
        total, count = (
            _spread(at, each, len(path), around_m) for each in (values * weights, weights)
        )
        return np.where(count > 0, total / np.maximum(count, 1e-300), np.nan)

    # The votes can be wrong together, so what they say of themselves counts, and so does discord.
    claimed_m = mean_around(errors_m, weights, AROUND_M)
    discord_m = mean_around(np.abs(right_m - line_m[at]), weights, AROUND_M)
    widths_m, width_errors_m = (
        np.repeat(each, len(PROBES_M)) for each in (seen.half_width_m, seen.half_width_error_m)
    )
    half_width_m = mean_around(widths_m, weights / width_errors_m, WIDTH_AROUND_M)
    error_m = np.nan_to_num((claimed_m + discord_m) / 2, nan=np.inf)
    return CentreLine(along_m, path, directions, line_m, half_width_m, error_m)


def bridged(values: Values, sure: NDArray[np.bool_], along_m: Values) -> Values:
    """The values where they are sure. Away from there, the nearest sure ones fade to 0."""
    if not sure.any():
        return np.zeros(len(values))
    since_m = along_m - np.maximum.accumulate(np.where(sure, along_m, -np.inf))
    until_m = np.minimum.accumulate(np.where(sure, along_m, np.inf)[::-1])[::-1] - along_m
    share = np.maximum(0, 1 - np.minimum(since_m, until_m) / FADING_M)
    return share * np.interp(along_m, along_m[sure], values[sure])


def _abreast(
    votes: Points, guesses_m: Values, path: Points, directions: Points
) -> tuple[NDArray[np.int64], Values, Values]:
    """The path's point beside each vote, how far right the vote is, and how ill it fits."""
    at = np.zeros(len(votes), np.int64)
    for _ in range(ROUNDS):
        at = np.round(guesses_m / STEP_M).astype(np.int64).clip(0, len(path) - 1)
        seen = (votes - path[at]) / directions[at]
        guesses_m = at * STEP_M + 0.8 * seen.real  # short of it, or it overshoots outside a bend
    return at, seen.imag, np.maximum(0, np.abs(seen.real) - STEP_M)


def _threaded(
    at: NDArray[np.int64], right_m: Values, errors_m: Values, weights: Values, headings_rad: Values
) -> Values:
    """Penalised least squares, with ever less weight on the votes that disagree.

    The road's curvature is the driver's plus the second derivative of the offset.
    """
    count = len(headings_rad)
    bends = sparse.diags_array(
        [1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count)
    ).tocsr()
    bends, driven_per_m = bends / STEP_M**2, np.gradient(headings_rad, STEP_M)[1:-1]
    twists, driven_per_m2 = (bends[1:] - bends[:-1]) / STEP_M, np.diff(driven_per_m) / STEP_M
    gentle = sparse.vstack([bends / USUAL_BEND_PER_M, twists / USUAL_TWIST_PER_M2])
    driven = np.r_[driven_per_m / USUAL_BEND_PER_M, driven_per_m2 / USUAL_TWIST_PER_M2]
    prior, pull = STEP_M * gentle.T @ gentle, -STEP_M * gentle.T @ driven
    bands = np.array([np.pad(prior.diagonal(-below), (0, below)) for below in range(4)])

    line_m, trust = np.zeros(count), np.ones(len(at))
    for _ in range(ROUNDS):
        system = bands.copy()
        system[0] += np.bincount(at, trust * weights, count) + STEP_M / USUAL_OFFSET_M**2
        voted = np.bincount(at, trust * weights * right_m, count)
        line_m = solveh_banded(system, pull + voted, lower=True)
        trust = 1 / (1 + ((right_m - line_m[at]) / (OUTLIER_ERRORS * errors_m)) ** 2)
    return line_m


def _spread(at: NDArray[np.int64], values: Values, count: int, around_m: float) -> Values:
    return gaussian_filter1d(np.bincount(at, values, count), around_m / STEP_M, mode="nearest")
