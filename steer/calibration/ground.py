"""How far the car went between two frames, from the whole floor and not from its corners.

Both frames are drawn from above and turned alike, so that the floor only slides. A plain floor has
no corner to follow, but a faint stain, a bend in the tape or the foot of a wall still fits one
slide better than the others. A reflection is far off and does not slide, so it has no vote.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from steer.calibration.corners import WIDTH_PX
from steer.calibration.motion import PITCH, ROLL, TURN
from steer.car.camera import Matrix
from steer.car.images import Image
from steer.car.lens import Lens, pixel_grid, remapped
from steer.car.rig import Rig

Grid = NDArray[np.float32]

CELL_HEIGHTS = 0.04  # the side of a cell of the view from above, for a camera that looks well down
SLIDES = 40  # that are tried, a cell apart
PATCH, PATCHES_AHEAD, PATCHES_ACROSS = 16, 4, 8  # each patch of cells has a vote of its own
ROWS, COLUMNS = PATCH * PATCHES_AHEAD, PATCH * PATCHES_ACROSS
FINEST, BROADEST = 0.8, 4.0  # in cells: the detail that is compared
NOISE = 0.15  # the share of a patch's detail that no two frames have in common
FAINTEST = 0.003  # of the brightness; less is only the rounding of a JPEG


class Ground:
    """The floor ahead of one camera. Its first row is the nearest."""

    def __init__(self, rig: Rig) -> None:
        lens, self._ahead = Lens(rig), rig.ahead_heights
        last = np.array([rig.width_px - 1, rig.height_px - rig.hidden_rows - 1])
        _, up, ahead = lens.rays(last * (0.5, 1) - (0, 2))
        nearest = float(np.clip(ahead / max(-up, 1e-3), 0.6, 8))
        self.cell = CELL_HEIGHTS * max(1, nearest / 1.3)
        left = -self.cell * (COLUMNS - 1) / 2
        self._to_ray = np.array([[self.cell, 0, left], [0, 0, -1], [0, self.cell, nearest]])
        cells = pixel_grid(COLUMNS, ROWS + SLIDES)
        pixels = lens.pixels(np.dstack([cells, np.ones(cells.shape[:2])]) @ self._to_ray.T)
        inside = ((pixels >= 1) & (pixels <= last - 1)).all(axis=-1)[:ROWS]
        self._shown = _by_patch(inside).mean(axis=(1, 3)).T > 0.9
        self._pixels = ((pixels + 0.5) * WIDTH_PX / rig.width_px - 0.5).astype(np.float32)

    def from_above(self, grey: Image) -> Grid:
        """Of a `small_grey` frame: its detail, in which a change of exposure does not show."""
        view = remapped(np.log(grey + np.float32(20)), self._pixels)
        fine, broad = (cv2.GaussianBlur(view, (0, 0), cells) for cells in (FINEST, BROADEST))
        return np.asarray(fine - broad, np.float32)

    def votes(self, before: Grid, after: Grid, motion: Matrix) -> Matrix:
        """For each slide, by how much it explains the patches better than no slide does."""
        turn, pitch, roll = motion[[TURN, PITCH, ROLL]] / 2
        turned = np.array([[1, -roll, turn], [roll, 1, -pitch], [-turn, pitch, 1]])
        # The camera is ahead of the axle, so a bend also carries it sideways.
        swung = np.array([[1, -turn * self._ahead, 0], [0, 1, 0], [0, 0, 1]])
        first = self._through(before, turned @ swung)
        second = self._through(after, np.linalg.inv(turned @ swung))[:ROWS]
        matches = _matches(first, second)[self._shown]
        gains = np.log((1 + NOISE - matches[:, :1]) / (1 + NOISE - matches))
        return np.asarray(gains.clip(min=0).sum(axis=0) / max(1, len(gains)), np.float64)

    def _through(self, view: Grid, rays: Matrix) -> Grid:
        to_view = np.linalg.inv(self._to_ray) @ rays @ self._to_ray
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        moved = cv2.warpPerspective(view, to_view, view.shape[::-1], flags=flags)
        return np.asarray(moved, np.float32)


def _matches(before: Grid, after: Grid) -> Grid:
    """For each patch of `after` and each slide, a correlation of up to 1."""
    strips = before.reshape(-1, PATCHES_ACROSS, PATCH).transpose(1, 0, 2)
    slid = sliding_window_view(strips.reshape(PATCHES_ACROSS, -1), PATCH**2, axis=1)[:, ::PATCH]
    slid = sliding_window_view(slid, SLIDES, axis=1)[:, :ROWS:PATCH]
    patches = _by_patch(after).transpose(2, 0, 1, 3).reshape(*slid.shape[:3])
    shared = np.einsum("xyc,xycs->xys", patches, slid)
    energy = np.einsum("xycs,xycs->xys", slid, slid) + (patches**2).sum(axis=-1, keepdims=True)
    return np.asarray(2 * shared / (energy + 2 * (PATCH * FAINTEST) ** 2), np.float32)


def _by_patch(cells: NDArray[np.generic]) -> NDArray[np.float32]:
    return cells.reshape(PATCHES_AHEAD, PATCH, PATCHES_ACROSS, PATCH).astype(np.float32)
