"""Centred moving averages over the rows of one unbroken drive."""

import numpy as np
from numpy.typing import NDArray

from steer.params import Filter

Values = NDArray[np.float64]


def smoothed(values: Values, time_s: Values, params: Filter) -> Values:
    if params.smooth_rows:
        return _mean_over_rows(values, params.smooth_rows)
    return mean_over_time(values, time_s, params.smooth_s) if params.smooth_s else values


def mean_over_time(values: Values, time_s: Values, width_s: float) -> Values:
    time_s, reach_s = time_s - time_s[0], width_s / 2 + 1e-4  # stamps are whole milliseconds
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
