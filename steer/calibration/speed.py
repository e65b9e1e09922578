"""A car's speed, from whatever its recording offers, and how wrong that may be."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steer.calibration.turns import smoothed
from steer.car.rig import SEEN_DOUBT

SPEED_ROWS = 15  # over which it is averaged
STEADY = 2.3  # a step is believed within this factor of its neighbours'; a skipped frame doubles it
LEAST_SHARE, AMPLE_SHARE = 0.15, 0.5  # of the rows, in which the floor must show the speed
# Each is a factor, either way. docs/figures.md holds them against the truth.
SCARCE_DOUBT, LENS_DOUBT, TURNS_DOUBT = 1.2, 1.2, 2.0
LOGGED_DOUBT = 1.1
FAINT_VOTE, SCATTERED_SHARE = 0.22, 0.04  # with both, reflections may have outvoted the floor
GUESSED_HEIGHTS_PER_S = 5.0  # any will do, since the turns then correct it


class Speed(NamedTuple):
    heights_per_s: pd.Series
    source: str
    doubt: float
    seen_share: float  # of the rows that were driven


def speed_of(
    pairs: pd.DataFrame, floor: pd.DataFrame, given: Mapping[str, Any], lens_checked: bool
) -> Speed:
    """`floor` has each `vote`, and its `step` in camera heights: NaN if unseen, and 0 if none."""
    steps = floor["step"]
    usual = smoothed(steps.where(steps > 0), pairs, SPEED_ROWS)
    is_scattered = (steps / usual - 1)[steps > 0].abs().median() > SCATTERED_SHARE
    steps = steps.where((steps == 0) | (steps / usual).between(1 / STEADY, STEADY))
    going = smoothed((steps != 0) * 1.0, pairs, SPEED_ROWS).round()
    share = float(np.nan_to_num(steps[steps != 0].notna().mean()))
    # A row's time stamp jitters more than the camera does.
    step_s = smoothed(pairs["step_s"].where(steps.notna()), pairs, SPEED_ROWS, "mean")
    seen = going * smoothed(steps, pairs, SPEED_ROWS, "mean") / step_s
    seen = seen.fillna(going * seen[steps > 0].median())

    doubt = SEEN_DOUBT * (SCARCE_DOUBT if share < AMPLE_SHARE else 1)
    doubt *= 1 if lens_checked else LENS_DOUBT
    if is_scattered and floor["vote"][pairs["moving"]].median() < FAINT_VOTE:
        doubt = TURNS_DOUBT
    logged = going * smoothed(pairs["speed_mps"], pairs, 5, "mean")
    is_logged = (logged[steps != 0] > 0).mean() > 0.5  # a car with no odometer may log zeros
    shape = logged.fillna(logged.median()) / logged[steps != 0].median() if is_logged else going

    if "speed_heights_per_s" in given:  # but not where the frames show that it stands
        return Speed(given["speed_heights_per_s"] * shape, "given", 1.0, share)
    if is_logged and share >= LEAST_SHARE:  # the log has no unit that the frames share
        scale = seen[steps > 0].sum() / shape[steps > 0].sum()
        return Speed(scale * shape, "logged", doubt, share)
    if is_logged and given.get("camera_height_m"):
        return Speed(logged.fillna(0) / given["camera_height_m"], "logged", LOGGED_DOUBT, share)
    if share >= LEAST_SHARE:
        return Speed(seen, "seen", doubt, share)
    return Speed(GUESSED_HEIGHTS_PER_S * shape, "turns", TURNS_DOUBT, share)
