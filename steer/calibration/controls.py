"""Which way a car's two controls work, and the throttle that its driver really used."""

import numpy as np
import pandas as pd

LEAST_CORRELATION = 0.3  # of the steering with the frames' turning, to tell its sign
LAGS_ROWS = range(8)
IDLE_THROTTLE = 0.05  # a stick at rest gives up to this
LONGEST_COAST_S = 1.5  # a longer gap in the records is a stop


def throttle_sign(pedal: pd.Series) -> int:
    """Of forward, from the rows in which the car moves. Nobody drives most of a lap in reverse."""
    return -1 if pedal.sum() < 0 else 1


def steering_sign(steering: pd.Series, turns: pd.Series) -> int:
    """Of a right turn. `turns` are positive to the right, and follow the steering by some rows."""
    with np.errstate(all="ignore"):
        found = np.nan_to_num(
            [steering.shift(rows).corr(turns, min_periods=20) for rows in LAGS_ROWS]
        )
    return -1 if max(found, key=abs) < -LEAST_CORRELATION else 1


def usual_throttle(rows: pd.DataFrame) -> float:
    """Of one recording's rows in which the car moves, with forward positive.

    A driver who blips the throttle gets its mean over time, since a steady one of the same height
    would be far faster. A car records nothing while the throttle is off, so the gaps count too.
    """
    pedal = rows["pedal"].clip(0, 1)[rows["pedal"] >= -IDLE_THROTTLE]
    if not pedal.any():
        return 0.0
    steps = rows[["time_s", "row"]].diff()
    steps = steps[steps["time_s"].between(0, LONGEST_COAST_S, "right") & (steps["row"] > 0)]
    recorded_s = (steps["time_s"] / steps["row"]).median() * steps["row"].sum()
    recorded_share = min(1.0, recorded_s / steps["time_s"].sum()) if len(steps) else 1.0
    pressed = pedal[pedal > pedal.mean() / 2]
    return float(min(pressed.quantile(0.5, "lower"), pedal.mean() * recorded_share))
