"""Clips: stretches of unbroken driving. The simulator appends them to one log with no marker."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def clip_numbers(stamp_s: ArrayLike, gap_s: float) -> NDArray[np.int64]:
    """Each row's clip, from 0. A gap, a step back, or stamps starting or ending begins a clip."""
    stamps = np.asarray(stamp_s, np.float64)
    steps_s = np.diff(stamps, prepend=stamps[:1])
    untimed = np.isnan(stamps)
    starts = (steps_s > gap_s) | (steps_s < 0) | np.diff(untimed, prepend=untimed[:1])
    return np.cumsum(starts, dtype=np.int64)
