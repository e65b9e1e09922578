"""A car's steering law: how late, how hard and how evenly it turns when it is told to."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from steer.calibration.seen import FEWEST_PAIRS
from steer.calibration.turns import smoothed
from steer.car.camera import Matrix
from steer.car.pilot import curvature_of
from steer.car.rig import TURN_RADIUS_M, Rig

LAGS_S = np.arange(0, 0.605, 0.01)
COMPARED_ROWS = 5  # over which turns are averaged, so that a gentle driver's stand out of the noise


def fitted_steering(
    pairs: pd.DataFrame, turns_rad: pd.Series, speed: pd.Series, rig: Rig, given: Mapping[str, Any]
) -> Rig:
    """`speed` is in camera heights a second. The radius may be one that no car has."""
    used = (turns_rad.notna() & (speed > 0)).to_numpy()
    if used.sum() < FEWEST_PAIRS:
        return rig
    steps, locks, turns_rad = (
        (speed * pairs["step_s"]).to_numpy(),
        _locks(pairs, rig),
        turns_rad[used],
    )

    def fitted(lag_s: float) -> tuple[float, float, float, float]:
        terms = np.c_[locks(lag_s) * steps, steps][used]
        gain, bias = np.linalg.lstsq(terms, turns_rad)[0]
        return float(np.abs(terms @ (gain, bias) - turns_rad).sum()), lag_s, gain, bias

    _, lag_s, gain, bias = min(map(fitted, [given["lag_s"]] if "lag_s" in given else LAGS_S))
    radius = float(1 / max(gain, 1e-3))
    trim = rig.steering_sign * float(np.clip(-bias * radius, -0.5, 0.5))
    return rig.model_copy(
        update={"lag_s": float(lag_s), "turn_radius_heights": radius, "steering_trim": trim}
    )


def steered_rad(pairs: pd.DataFrame, speed: pd.Series, rig: Rig) -> pd.Series:
    locks = _locks(pairs, rig)(rig.lag_s) - rig.steering_sign * rig.steering_trim
    return speed * pairs["step_s"] * locks / rig.turn_radius_heights


def explained_share(pairs: pd.DataFrame, turns_rad: pd.Series, by_steering: pd.Series) -> float:
    """Of the variance of the turns."""
    used = turns_rad.notna() & pairs["moving"]
    turned, missed = (
        smoothed(each.where(used), pairs, COMPARED_ROWS, "mean")[used].var()
        for each in (turns_rad, turns_rad - by_steering)
    )
    return float(1 - missed / (turned + 1e-12))


def _locks(pairs: pd.DataFrame, rig: Rig) -> Callable[[float], Matrix]:
    """For a lag, the curvature that the steering then asked for, as a share of full lock's."""
    # Laid end to end, with room between, the clips' times can be searched as one.
    ends = pairs["clip"].diff().fillna(0) != 0
    time_s = (pairs["step_s"].shift(fill_value=0) + ends * 100).cumsum()
    locks = (rig.steering_sign * pairs["steering"]).map(curvature_of) * TURN_RADIUS_M
    return lambda lag_s: np.interp(time_s - lag_s, time_s, locks)
