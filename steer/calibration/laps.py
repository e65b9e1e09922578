"""What a route shows by repeating itself."""

from collections.abc import Iterable

import cv2
import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from steer.calibration.corners import small_grey
from steer.calibration.ground import Grid
from steer.car.camera import Matrix
from steer.car.images import Image

THUMBNAIL = 16, 12
EVERY_PAIRS, MOST_COMPARED = 2, 1500  # of a clip
APART_PAIRS = 40  # nearer frames are alike without any lap between them
SHARES = np.geomspace(0.12, 2.5, 120)  # of a full turn, among which a lap is looked for
FEWEST_COMPARED = 100  # of the pairs of frames in one of those
LEAST_LIKENESS, STANDS_OUT = 0.005, 5.0  # of the views a lap apart; and against all others
LEAST_LAPS = 1.25  # in one clip; the ends of a shorter drive may look alike by chance
RIVAL_SHARE = 0.4
SEQUENCE = 0, 8, 16, 24  # pairs on; two places may look alike, but seldom what follows them


def thumbnail(grey: Image) -> Grid:
    return cv2.resize(grey, THUMBNAIL, interpolation=cv2.INTER_AREA).ravel().astype(np.float32)


def thumbnails_of(frames: Iterable[Image]) -> Grid:
    return np.array([thumbnail(small_grey(frame)) for frame in frames])


def lap_turns(thumbnails: Grid, turns_rad: Matrix, clips: pd.Series, near_one: bool) -> float:
    """The full turns that seem to pass until the views come round again, or NaN if they do not.

    It is truly one, so any other value says that the lens is wider or narrower than it seems.
    A track whose bends look alike offers several, so say if the turns are known to be `near_one`.
    """
    views = comparable(np.hstack([np.roll(thumbnails, -later, axis=0) for later in SEQUENCE]))
    headings = turns_rad.cumsum() / (2 * np.pi)
    sums, counts = np.zeros((2, len(SHARES) - 1))
    for at in clips.groupby(clips.to_numpy()).indices.values():
        at = at[::EVERY_PAIRS][:MOST_COMPARED]
        apart = np.abs(headings[at, None] - headings[at]) * (at[:, None] - at > APART_PAIRS)
        likeness = (views[at] @ views[at].T).clip(min=0) ** 4  # so that only the same place counts
        sums += np.histogram(apart, SHARES, weights=likeness)[0]
        counts += np.histogram(apart, SHARES)[0]
    means = sums / np.maximum(counts, FEWEST_COMPARED)
    usual = np.median(means[counts > 0]) if counts.any() else 0
    least = max(LEAST_LIKENESS, STANDS_OUT * usual, RIVAL_SHARE * means.max())
    peaks = np.flatnonzero((means >= least) & (means == maximum_filter1d(means, 9)))
    peaks = peaks[peaks > 0]  # there the likeness of nearby frames is still fading
    peaks = peaks[SHARES[peaks] * LEAST_LAPS <= SHARES[1:][counts > 0].max(initial=0)]
    if not len(peaks):
        return np.nan
    middles = (SHARES[1:] + SHARES[:-1]) / 2
    if near_one:
        peak = peaks[np.abs(np.log(middles[peaks])).argmin()]
    else:  # the highest may be of two laps, or of three
        laps = middles[peaks[means[peaks].argmax()]] / middles[peaks]
        peak = peaks[np.abs(laps - laps.round()) < 0.06 * laps][0]
    around = slice(max(0, peak - 2), peak + 3)
    return float(np.average(middles[around], weights=means[around] ** 2))


def route_share(thumbnails: Grid, turns_rad: Matrix) -> float:
    """Of the variance of the coming turns, that which the same view at another time foretells.

    It is high on any route that is driven lap after lap, and near 0 for a car that only wanders.
    """
    coming = pd.Series(turns_rad).rolling(APART_PAIRS // 2).sum().shift(1 - APART_PAIRS // 2)
    at = np.flatnonzero(coming.notna())[::EVERY_PAIRS][: 2 * MOST_COMPARED]
    if len(at) <= APART_PAIRS:
        return 0.0
    views, ahead = comparable(thumbnails[at]), coming.to_numpy()[at]
    likeness = np.where(np.abs(at[:, None] - at) > 2 * APART_PAIRS, views @ views.T, -1)
    missed = ahead - ahead[likeness.argmax(axis=1)]
    return float(1 - missed.var() / (2 * ahead.var() + 1e-12))


def comparable(thumbnails: Grid) -> Grid:
    """Without what all frames share, or their brightness. The product of two is their likeness."""
    views = thumbnails - thumbnails.mean(axis=0)
    views -= views.mean(axis=1, keepdims=True)
    return np.asarray(views / (np.linalg.norm(views, axis=1, keepdims=True) + 1e-6), np.float32)
