"""Corners followed from each frame to the next, and the part of the view that the car hides."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from steer.car.images import Image

WIDTH_PX = 160  # larger frames are tracked at this width, so that all limits in pixels hold
PER_BAND = (24, 20, 20)  # from the top; else a busy room would leave the floor none
CORNERS = sum(PER_BAND)
WINDOW_PX = 9
RETURN_PX = 0.7  # a corner that is followed back must come this near to where it began
MARGIN_PX = 3
ROUNDNESS, FAINTEST = 0.15, 2e-5  # a corner's weaker gradient: against its stronger one, and alone

LOWER_SHARE = 0.4  # of the rows, in which the car's own body is looked for
STEADY_SHARE = 0.85  # of an edge's strength, that is left in the mean of many frames
STEADY_LEVELS = 5.0
NOISE_LEVELS = 10
STEADY_PX = 3  # in one row


class Corners(NamedTuple):
    """For each pair of frames, CORNERS places in the frame's own pixels."""

    before: NDArray[np.float32]
    after: NDArray[np.float32]
    found: NDArray[np.bool_]

    @classmethod
    def of_all(cls, pairs: Sequence["Corners"]) -> "Corners":
        if not pairs:
            nowhere = np.zeros((0, CORNERS, 2), np.float32)
            return cls(nowhere, nowhere, np.zeros((0, CORNERS), bool))
        return cls._make(map(np.array, zip(*pairs, strict=True)))

    @property
    def moved_px(self) -> NDArray[np.float32]:
        return np.linalg.norm(self.after - self.before, axis=-1)

    @property
    def spreading(self) -> NDArray[np.float64]:
        """For each pair, positive if its corners move apart, as they do before a car going on."""
        hidden = np.repeat(~self.found[..., None], 2, axis=-1)
        before, after = (np.ma.array(each, mask=hidden) for each in (self.before, self.after))
        return (after.var(axis=1) - before.var(axis=1)).sum(axis=-1).astype(float).filled(np.nan)

    def of_pairs(self, pairs: slice | NDArray[np.intp]) -> "Corners":
        return Corners._make(values[pairs] for values in self)


def small_grey(frame: Image) -> Image:
    height, width, _ = frame.shape
    size = WIDTH_PX, max(1, round(height * WIDTH_PX / width))
    grey = cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)
    return np.asarray(cv2.resize(grey, size, interpolation=cv2.INTER_AREA), np.uint8)


def differ(one: Image, other: Image) -> bool:
    """By more than a standing camera's noise."""
    return bool(np.percentile(cv2.absdiff(one, other), 99) > NOISE_LEVELS)


def hidden_share(greys: Sequence[Image]) -> float:
    """Of the rows, from the bottom. Only the car's own edges stay put in all of these frames."""
    edges = np.diff(np.array(greys, np.float32), axis=1)
    lasting = np.abs(edges.mean(axis=0))
    steady = (lasting > STEADY_LEVELS) & (lasting > STEADY_SHARE * np.abs(edges).mean(axis=0))
    height, width = greys[0].shape
    # A fisheye's dark corners are steady too, but lie outside what the network is shown.
    rows = np.flatnonzero(steady[:, width // 4 : -width // 4].sum(axis=1) >= STEADY_PX)
    rows = rows[rows >= (1 - LOWER_SHARE) * height]
    return float(1 - (rows.min() - 1) / height) if len(rows) else 0.0


def follow(before: Image, after: Image, hidden: float, width_px: int) -> Corners:
    """Of one pair of `small_grey` frames."""
    height = round(len(before) * (1 - hidden)) - MARGIN_PX
    bands = np.linspace(MARGIN_PX, height, len(PER_BAND) + 1).astype(int)
    picked: list[NDArray[Any]] = [np.empty((0, 2), np.float32)]
    # A point on a plain line seems to stand still, however fast it slides along that line.
    strengths = cv2.cornerEigenValsAndVecs(before, WINDOW_PX - 2, 3)[..., :2]
    weak, strong = np.minimum(*cv2.split(strengths)), np.maximum(*cv2.split(strengths))
    distinct = ((weak > ROUNDNESS * strong) & (weak > FAINTEST)).view(np.uint8)
    for top, bottom, count in zip(bands, bands[1:], PER_BAND, strict=False):
        band, mask = (each[top:bottom, MARGIN_PX:-MARGIN_PX] for each in (before, distinct))
        best = cv2.goodFeaturesToTrack(band, count, 0.03, 6, mask=mask) if band.size else None
        if best is not None:
            picked.append(best[:, 0] + np.array((MARGIN_PX, top), np.float32))
    start = np.concatenate(picked)
    places, found = np.zeros((2, CORNERS, 2), np.float32), np.zeros(CORNERS, bool)
    if count := len(start):
        there, arrived = _flow(before, after, start)
        back, returned = _flow(after, before, there)
        inside = ((there >= 0) & (there < (WIDTH_PX - 1, height))).all(axis=1)
        found[:count] = arrived & returned & inside & (np.hypot(*(back - start).T) < RETURN_PX)
        places[:, :count] = start, np.where(found[:count, None], there, start)
    places[:] = (places + 0.5) * (width_px / WIDTH_PX) - 0.5
    return Corners(places[0], places[1], found)


def _flow(
    before: Image, after: Image, start: NDArray[np.float32]
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        before, after, start, start.copy(), winSize=(WINDOW_PX, WINDOW_PX), maxLevel=3,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02),
    )  # fmt: skip
    return np.asarray(moved, np.float32), found[:, 0] == 1
