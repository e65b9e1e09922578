"""How far the car went from each frame to the next, by the votes of the floor's patches."""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.calibration.ground import SLIDES, Ground
from steer.calibration.motion import Explained
from steer.calibration.seen import PAIRS_PER_JOB, Greys
from steer.car.camera import Matrix
from steer.car.rig import Rig

NEARBY_PAIRS = 4.0  # a car's speed changes little over about this many
FAINTEST_VOTE, STANDS_OUT = 0.04, 1.5  # of a slide that is believed; and against the others


class Votes(NamedTuple):
    for_slides: Matrix  # by pair and slide
    cell: float  # in camera heights

    @property
    def strength(self) -> float:
        return float(self.for_slides.max(axis=1).mean())

    @property
    def usual_step(self) -> float:
        return self.cell * float(_peaks(self.for_slides.mean(axis=0)[None])[0])


def votes_of(pairs: pd.DataFrame, motions: Matrix, grey: Greys, rig: Rig) -> Votes:
    ground = Ground(rig)
    view = lru_cache(2)(lambda number: ground.from_above(grey(number)))  # each may serve twice
    each = zip(pairs["center"].tolist(), pairs["next"].tolist(), motions, strict=True)
    votes = [ground.votes(view(one), view(other), motion) for one, other, motion in each]
    return Votes(np.array(votes), ground.cell)


def seen_steps(pairs: pd.DataFrame, grey: Greys, fit: Explained) -> pd.DataFrame:
    """Each `step` in camera heights, or NaN where the floor does not show one, and its `vote`."""

    def voted(start: int) -> Votes:
        its = slice(start, start + PAIRS_PER_JOB)
        return votes_of(pairs.iloc[its], fit.motions[its], grey, fit.rig)

    starts = range(0, len(pairs), PAIRS_PER_JOB)
    with ThreadPoolExecutor(usable_cores()) as pool:
        parts = list(progress(pool.map(voted, starts), "following the floor", len(starts)))
    votes = np.concatenate([part.for_slides for part in parts])
    columns = {"step": parts[0].cell * _elected(votes), "vote": votes.max(axis=1)}
    return pd.DataFrame(columns, pairs.index)


def _elected(votes: Matrix) -> Matrix:
    """A pair whose own votes are split goes with its neighbours, and with the whole recording."""
    own = votes / (votes.max(axis=1, keepdims=True) + FAINTEST_VOTE)
    slides = _peaks(own + gaussian_filter1d(own, NEARBY_PAIRS, axis=0) + own.mean(axis=0))
    won = np.take_along_axis(votes, slides.round().astype(int)[:, None], axis=1)[:, 0]
    is_clear = (won > FAINTEST_VOTE) & (won > STANDS_OUT * votes.mean(axis=1))
    return np.where(is_clear & (slides < SLIDES - 2), slides, np.nan)


def _peaks(curves: Matrix) -> Matrix:
    """Of each row, between its columns."""
    best = curves[:, 1:-1].argmax(axis=1) + 1
    left, top, right = np.take_along_axis(curves, best[:, None] + (-1, 0, 1), axis=1).T
    return best + np.clip((right - left) / (4 * top - 2 * left - 2 * right + 1e-9), -0.5, 0.5)
