"""A simulator's true offset as a recording's line, in place of the survey's.

A logged offset has no unit or sign that can be relied on, so they are taken from how it changes.
A survey that follows the wrong line still sees which way the car moves. Large changes count most,
because a model's small strays come from misreadings that the survey shares.
"""

import numpy as np
import pandas as pd

from steer.car.rig import HALF_TRACK_M
from steer.dataset.frames import Frames
from steer.dataset.table import TRUTH
from steer.recordings.log import DEPARTURE, RESET
from steer.survey.lane import COLUMNS, with_paths

CHANGE_ROWS = 6  # about a third of a second
LEAST_AGREEMENT = 0.3  # the share of the changes that go the survey's way, less the others
FLIP_STEPS = 5  # times a large step: no car jumps so far, to just as far on the other side
NEAR_SHARE = 0.1  # of a large offset; nearer to its line, a flip cannot be seen
NARROWEST_M = 2.2  # of a half width


def true_lane(surveyed: pd.DataFrame, lane: pd.DataFrame, frames: Frames) -> pd.DataFrame:
    """COLUMNS, for one recording's rows. Those of its `lane` stay if it has no usable offset."""
    if surveyed["cte"].count() < len(surveyed) / 2:
        return lane[COLUMNS]
    clips = surveyed["clip"]
    cte = surveyed["cte"].groupby(clips).transform(lambda its: its.ffill().bfill())
    seen_m = surveyed["centre_m"].groupby(clips).diff(CHANGE_ROWS)
    if (flips := _flips(cte, clips)).any():
        cte = _unflipped(cte, flips, seen_m, clips)
    changes = cte.groupby(clips).diff(CHANGE_ROWS)
    if not abs(agreement := _agreement(changes, seen_m)) > LEAST_AGREEMENT:
        return lane[COLUMNS]
    per_unit_m = np.sign(agreement)
    if not frames.rig.true_size:
        ratios = (seen_m / changes)[changes != 0].dropna()
        per_unit_m = np.quantile(
            ratios, 0.5, weights=changes[ratios.index] ** 2, method="inverted_cdf"
        )
    centre_m = (per_unit_m * cte).fillna(0)
    half_width_m = lane["half_width_m"].fillna(lane["half_width_m"].median())
    if len(left_m := centre_m[surveyed["event"].isin([DEPARTURE, RESET])].abs()):
        half_width_m = half_width_m.clip(upper=max(NARROWEST_M, left_m.median() + HALF_TRACK_M))
    errors_m = np.where(cte.notna(), 0.0, np.nan)
    true = surveyed.assign(centre_m=centre_m, half_width_m=half_width_m, centre_error_m=errors_m)
    return with_paths(true.assign(reference=lane["reference"].mask(cte.notna(), TRUTH)), frames)


def _flips(cte: pd.Series, clips: pd.Series) -> pd.Series:
    """In Udacity's forks the sign says which side of a fixed point, and not of the car."""
    before = cte.groupby(clips).shift()
    jumps, large = (cte - before).abs(), (cte.abs() - before.abs()).abs().quantile(0.9)
    return (jumps > FLIP_STEPS * large) & ((cte + before).abs() < jumps / FLIP_STEPS)


def _unflipped(cte: pd.Series, flips: pd.Series, seen_m: pd.Series, clips: pd.Series) -> pd.Series:
    """Each time that the car strays, it is to one side throughout, and the survey says which."""
    is_near = cte.abs() < NEAR_SHARE * cte.abs().quantile(0.9)
    strays = ((is_near != is_near.shift()) | (clips != clips.shift())).cumsum()
    smooth = cte * (-1) ** flips.groupby(clips).cumsum()
    both = pd.DataFrame({"changes": smooth.groupby(clips).diff(CHANGE_ROWS), "seen": seen_m})
    agreements = both.groupby(strays).apply(lambda its: _agreement(its["changes"], its["seen"]))
    return smooth * np.where(strays.map(agreements) < 0, -1, 1)


def _agreement(changes: pd.Series, seen_m: pd.Series) -> float:
    """From -1 to 1. A sudden jump of the survey to another line counts for little."""
    weights = changes[seen_m.notna()] ** 2
    return float((weights * np.sign(changes * seen_m)).sum() / (weights.sum() + 1e-12))
