"""Smoothing labels and dropping rows that would teach the wrong thing. Training rows only."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.car.rig import MPS_PER_MPH
from steer.dataset.table import SNAPSHOT
from steer.params import Filter, parse_exclusion
from steer.recordings.ledger import BESIDE_VALIDATION, IN_ANOTHER_RECORDING

OUTWARD = "outward steering"
STANDSTILL = "standstill"
EXCLUDED = "excluded"

Values = NDArray[np.float64]


def filter_rows(rows: pd.DataFrame, params: Filter) -> pd.DataFrame:
    """The merged rows, all of them, with a `label` and further drop reasons."""
    label = _smoothed(rows, params)
    left, right = rows["kind"] == "recovery-left", rows["kind"] == "recovery-right"
    rules = {
        OUTWARD: params.inward_only & ((left & (label < 0)) | (right & (label > 0))),
        STANDSTILL: (rows["kind"] != SNAPSHOT)
        & (rows["speed_mps"] < params.min_speed_mph * MPS_PER_MPH),
        EXCLUDED: _excluded(rows, params.exclude),
    }
    reasons = rows["drop_reason"]
    for reason, applies in rules.items():
        reasons = reasons.mask(applies & (rows["split"] == "train") & (reasons == ""), reason)
    return rows.assign(label=label, drop_reason=reasons)


def _smoothed(rows: pd.DataFrame, params: Filter) -> pd.Series:
    label = rows["steering"].copy()
    if not (params.smooth_rows or params.smooth_s):
        return label
    training = (rows["split"] == "train") & (rows["kind"] != SNAPSHOT)
    # A window ends at a clip's end and at any row that is, or may be, held out.
    stretch = (~training | (rows["drop_reason"] == IN_ANOTHER_RECORDING)).cumsum()
    usable = rows[training & rows["drop_reason"].isin(["", BESIDE_VALIDATION])]
    values = label.to_numpy(copy=True)
    for _, run in usable.groupby(["recording", "clip", stretch[usable.index]], sort=False):
        steering = run["steering"].to_numpy()
        if params.smooth_rows:
            mean = _mean_over_rows(steering, params.smooth_rows)
        else:
            time_s = run["time_s"].to_numpy()
            mean = _mean_over_time(steering, time_s - time_s[0], params.smooth_s)
        # Rounding errors must not turn a zero into outward steering.
        values[rows.index.get_indexer(run.index)] = mean.round(9) + 0.0
    return pd.Series(values, rows.index)


def _mean_over_time(values: Values, time_s: Values, width_s: float) -> Values:
    reach_s = width_s / 2 + 1e-4  # stamps are whole milliseconds
    first = np.searchsorted(time_s, time_s - reach_s)
    last = np.searchsorted(time_s, time_s + reach_s)
    sums = np.concatenate([[0], values.cumsum()])
    return (sums[last] - sums[first]) / (last - first)


def _mean_over_rows(values: Values, width: int) -> Values:
    """An even width stays centred by taking half of the row at each end."""
    edges = np.arange(len(values) + 1)
    first = (edges[:-1] + 0.5 - width / 2).clip(0, len(values))
    last = (edges[:-1] + 0.5 + width / 2).clip(0, len(values))
    sums = np.concatenate([[0], values.cumsum()])
    return (np.interp(last, edges, sums) - np.interp(first, edges, sums)) / (last - first)


def _excluded(rows: pd.DataFrame, exclusions: list[str]) -> pd.Series:
    excluded = pd.Series(False, rows.index)
    for name, first, last in map(parse_exclusion, exclusions):
        its = rows["recording"] == name
        if not its.any():
            known = ", ".join(rows["recording"].unique())
            raise SteerError(
                f"filter.exclude names {name}, which is not a recording. Correct it in "
                f"params.yaml; the recordings are: {known}."
            )
        excluded |= its & rows["row"].between(first, last)
    return excluded
