"""How far the car turned from each frame to the next: by the corners, or else by its gyro."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from steer.base.process import usable_cores
from steer.calibration.motion import TURN, Explained, explain
from steer.calibration.seen import GYROS, PAIRS_PER_JOB, Seen

AGREEING = 3.0  # times the noise
FEWEST_CORNERS = 8
WILD_TURN_RAD = 0.1  # from its neighbours'
LEAST_CORRELATION = 0.8  # of a gyro's axis with the turns, if it is the upright one


def explained_pairs(seen: Seen, like: Explained) -> Explained:
    """All of them, through a camera that was fitted to some."""

    def explained(start: int) -> Explained:
        corners = seen.corners.of_pairs(slice(start, start + PAIRS_PER_JOB))
        return explain(corners, like.rig, step=like.step)

    with ThreadPoolExecutor(usable_cores()) as pool:
        parts = list(pool.map(explained, range(0, len(seen.pairs), PAIRS_PER_JOB)))
    motions, misses = [its.motions for its in parts], [its.misses for its in parts]
    return like._replace(motions=np.concatenate(motions), misses=np.concatenate(misses))


def turns_of(seen: Seen, fit: Explained) -> pd.Series:
    """In radians to the right. NaN where too few corners agree, and no gyro says."""
    pairs, in_line = seen.pairs, seen.corners.found & (np.abs(fit.misses[..., 0]) < AGREEING)
    turns = pd.Series(fit.motions[:, TURN], pairs.index).where(
        in_line.sum(axis=1) >= FEWEST_CORNERS
    )
    turns = turns.mask((turns - smoothed(turns, pairs, 5)).abs() > WILD_TURN_RAD)
    felt = gyro_turns(pairs, turns)
    return turns.fillna(felt * _gain(felt, turns, pairs))


def gyro_turns(pairs: pd.DataFrame, turns_rad: pd.Series) -> pd.Series:
    """In the gyro's own unit, about the axis that agrees with `turns_rad`. NaN if none does."""
    felt = pairs[GYROS].mul(pairs["step_s"], axis=0)
    with np.errstate(all="ignore"):
        agreement = felt.rolling(5).mean().corrwith(turns_rad.rolling(5).mean()).fillna(0)
    upright = agreement.abs().idxmax()
    agrees = abs(agreement[upright]) > LEAST_CORRELATION
    return felt[upright] * (np.sign(agreement[upright]) if agrees else np.nan)


def gyro_share(pairs: pd.DataFrame, turns_rad: pd.Series) -> float:
    """The turns, as a share of those that a gyro felt which counts in degrees a second."""
    return _gain(np.radians(gyro_turns(pairs, turns_rad)), turns_rad, pairs)


def smoothed(values: pd.Series, pairs: pd.DataFrame, rows: int, how: str = "median") -> pd.Series:
    """Within each clip, and with its gaps filled."""
    return values.groupby(pairs["clip"]).transform(
        lambda its: its.rolling(rows, 1, center=True).agg(how).interpolate(limit_direction="both")
    )


def _gain(felt: pd.Series, turns_rad: pd.Series, pairs: pd.DataFrame) -> float:
    """Over half a second, since a gyro and a camera are not read at the same instant."""
    both = felt.notna() & turns_rad.notna()
    if not both.any():
        return np.nan
    felt, turns_rad = (smoothed(its.where(both), pairs, 11, "mean") for its in (felt, turns_rad))
    return float(turns_rad.abs().sum() / felt.abs().sum())
