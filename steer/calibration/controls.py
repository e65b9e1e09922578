"""Which way a car's two controls work, and the throttle that its driver really used."""

import numpy as np
import pandas as pd

LEAST_CORRELATION = 0.3  # of a control with the frames' motion, to tell its sign
LAGS_ROWS = range(8)
IDLE_THROTTLE = 0.05  # a stick at rest gives up to this
LONGEST_COAST_S = 1.5  # a longer gap in the records is a stop


def throttle_sign(pedal: pd.Series, spreading: pd.Series) -> int:
    """Of forward: that which most rows have, unless the frames show the car backing in those.

    Rows are counted, since a few of hard braking would outweigh many of a gentle throttle.
    """
    signs = np.sign(pedal[pedal.abs() > IDLE_THROTTLE])
    usual = -1 if signs.sum() < 0 else 1
    agreement = np.sign(spreading.reindex(signs.index[signs == usual])).mean()
    return -usual if agreement < -LEAST_CORRELATION else usual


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
