"""How a car's speed answers its throttle, and the throttles that a pilot may give it."""

import numpy as np
import pandas as pd

from steer.calibration.controls import IDLE_THROTTLE
from steer.car.path import SLOWEST_PACE
from steer.car.pilot import MOTOR_S

BLIPPING_SHARE = 0.1  # of the rows with the throttle off; then it is taken as the car's weight does
STEADY_S, BLIPS_S = 0.3, 1.5  # over which a throttle is averaged
ENDS = 0.03, 0.97  # quantiles: a pilot need not copy a rare burst
VARIED_SHARE = 0.2  # of the usual throttle, between those ends
LEAST_CORRELATION = 0.6  # with the speed, for the law to count as measured
USUAL_STALL, MOST_STALL = 0.5, 0.8  # shares of the usual throttle
LEAST_PACE = 0.4  # a pilot that learnt to coast would never start again


def held_throttle(rows: pd.DataFrame, usual: float) -> pd.Series:
    """For each row, the steady throttle that would do what its driver's did about then."""
    pedal, step_s = rows["pedal"].clip(0, 1), rows["time_s"].diff().abs().median()
    width_s = BLIPS_S if (pedal <= IDLE_THROTTLE).mean() > BLIPPING_SHARE else STEADY_S
    width = max(1, round(width_s / step_s)) if step_s > 0 else 1
    held = pedal.groupby(rows["clip"]).transform(lambda its: its.rolling(width, 1, True).mean())
    # The usual throttle also allows for the time in which a blipping driver records nothing.
    return held * min(1.0, usual / held.median()) if held.median() > 0 else held


def is_varied(held: pd.Series) -> bool:
    least, most = held.quantile(ENDS)
    return bool(most - least > VARIED_SHARE * held.median())


def fitted_throttles(pairs: pd.DataFrame, speeds: pd.Series, usual: float) -> dict[str, float]:
    """Values for a rig. `usual` has no sign, and `speeds` may have any unit."""
    if not usual:
        return {}
    held = held_throttle(pairs, usual)[pairs["moving"]]
    stall = _stall_throttle(pairs, speeds, usual) if is_varied(held) else USUAL_STALL * usual
    least, most = stall + SLOWEST_PACE * (usual - stall), usual
    if is_varied(held):
        least, most = held.quantile(ENDS).clip(lower=stall + LEAST_PACE * (usual - stall))
    return {"stall_throttle": stall, "least_throttle": least, "most_throttle": max(most, usual)}


def _stall_throttle(pairs: pd.DataFrame, speeds: pd.Series, usual: float) -> float:
    """Where the line through the speeds meets 0."""
    kept = np.exp(-pairs["step_s"].median() / MOTOR_S)

    def as_the_motor_follows(pedal: pd.Series) -> pd.Series:
        return pedal.ewm(alpha=1 - kept, adjust=False).mean()

    felt = pairs["pedal"].clip(0, 1).groupby(pairs["clip"]).transform(as_the_motor_follows)
    seen = speeds > 0
    if seen.sum() < 2 or not felt[seen].corr(speeds[seen]) > LEAST_CORRELATION:
        return USUAL_STALL * usual
    slope, at_rest = np.polyfit(felt[seen], speeds[seen], 1)
    return float(np.clip(-at_rest / slope / felt[seen].median(), 0, MOST_STALL) * usual)
