"""What a car beside the recorded path would see, pieced together from the frames taken near it.

As in steer.car.warp, all below the horizon lies on flat ground, and all above it at infinity.
"""

import cv2
import numpy as np

from steer.car.camera import BONNET_ROW, CENTRE, RECORDING_CAMERAS, Matrix, turned_right
from steer.car.images import Image
from steer.car.lens import moved_view
from steer.car.rig import FRAME_WIDTH
from steer.dataset.table import NO_FRAME
from steer.survey.stretch import Stretch

REACH_M = 5.0  # along the path; further off, the ground is seldom the same plane
TURNED_RAD = 0.3  # a frame turned this much from the car is as remote as one a metre away
MOST_FILLS = 2  # a third gains nothing


def _drops(columns: np.ndarray, rows: np.ndarray) -> Matrix:
    """How steeply each pixel's ray falls: 0 from the horizon up."""
    per_column, per_row, rise = CENTRE.pixel_to_ray[1]
    return np.maximum(0, -(per_column * columns + per_row * rows + rise))


_IS_SKY = _drops(*np.meshgrid(np.arange(FRAME_WIDTH), np.arange(BONNET_ROW))) == 0
_SKY_ROWS = range(_IS_SKY.any(axis=1).sum())  # the two overlap, since the horizon slopes
_GROUND_ROWS = range(_IS_SKY.all(axis=1).sum(), BONNET_ROW)

# A few pixels stand for the whole picture when frames are chosen.
_COLUMNS, _ROWS = (
    grid.ravel() for grid in np.meshgrid(np.linspace(6, 313, 9), [30, 55, 70, 90, 110, 130])
)
_PROBES = np.array([_COLUMNS, _ROWS, np.ones(len(_ROWS))])
_PROBE_DROPS = _drops(_COLUMNS, _ROWS)


class Pictures:
    def __init__(self, stretch: Stretch) -> None:
        self._stretch = stretch
        moves_on = np.r_[stretch.steps_m > 0, True]  # one row will do for a standstill
        rows, cameras = np.nonzero((stretch.frame_numbers != NO_FRAME) & moves_on[:, None])
        mounts = np.array([complex(camera.z_m, camera.x_m) for camera in RECORDING_CAMERAS])
        self._numbers = stretch.frame_numbers[rows, cameras]
        self._distance_m = stretch.distance_m[rows]
        self._directions = np.exp(1j * stretch.headings_rad[rows])
        self._eyes = stretch.points[rows] + mounts[cameras] * self._directions
        # The cameras are parallel, so one matrix for a row takes directions on the plane to pixels.
        turns = np.array([turned_right(-heading_rad) for heading_rad in stretch.headings_rad])
        self._to_pixel = (CENTRE.ray_to_pixel @ turns)[rows]

    def seen_from(self, point: complex, heading_rad: float, row: int) -> Image:
        """The centre camera's view, from a car that is near `row`."""
        stretch, ahead = self._stretch, np.exp(1j * heading_rad)
        along_m = stretch.distance_m[row]
        near = slice(*np.searchsorted(self._distance_m, (along_m - REACH_M, along_m + REACH_M)))
        moved = point + CENTRE.z_m * ahead - self._eyes[near]
        turned_rad = np.angle(ahead / self._directions[near])
        remoteness = np.abs(moved) ** 2 + (turned_rad / TURNED_RAD) ** 2

        # For each frame: where the view's pixels lie in it, and how those on the ground shift.
        to_pixel = self._to_pixel[near]
        skies = to_pixel @ (turned_right(heading_rad) @ CENTRE.pixel_to_ray)
        shifts = to_pixel[..., 0] * moved.imag[:, None] + to_pixel[..., 2] * moved.real[:, None]
        shifts = shifts[..., None] / CENTRE.height_m
        chosen = _choose(remoteness, skies @ _PROBES + shifts * _PROBE_DROPS)[::-1]

        images = list(stretch.frames.each(self._numbers[near][chosen]))
        grounds = skies[chosen] - shifts[chosen] * CENTRE.pixel_to_ray[1]
        view = stretch.frames[stretch.frame_numbers[row, 0]].copy()
        view[_GROUND_ROWS.start : BONNET_ROW] = _layered(images, grounds, _GROUND_ROWS)
        sky = _layered(images, skies[chosen], _SKY_ROWS)
        cv2.copyTo(sky, _IS_SKY[: len(sky)].view(np.uint8), view[: len(sky)])
        return view


def own_picture(stretch: Stretch, point: complex, heading_rad: float, row: int) -> Image:
    """From that row's frame alone, since a small car's lens is wide."""
    rig, frames = stretch.frames.rig, stretch.frames.own
    turn_rad = heading_rad - stretch.headings_rad[row]
    moved = (point - stretch.points[row]) * np.exp(-1j * stretch.headings_rad[row]) / rig.height_m
    moved += rig.ahead_heights * (np.exp(1j * turn_rad) - 1)
    return moved_view(frames[stretch.frame_numbers[row, 0]], rig, moved, turn_rad)


def _choose(remoteness: Matrix, probes: Matrix) -> list[int]:
    """The nearest frame, then those that show most of what is still lacking, and are near too."""
    columns, rows, depths = probes.transpose(1, 0, 2)
    shows = (columns >= 0) & (columns < FRAME_WIDTH * depths)
    shows &= (rows >= 0) & (rows < BONNET_ROW * depths)
    chosen = [int(remoteness.argmin())]
    for _ in range(MOST_FILLS):
        shows &= ~shows[chosen[-1]]
        if not shows.any():
            break
        chosen.append(int((shows.sum(axis=1) / (1 + remoteness)).argmax()))
    return chosen


def _layered(images: list[Image], homographies: Matrix, rows: range) -> Image:
    """Each image over the one before. The first one's edge is smeared over what none shows.

    Only `rows` are read, or else the bonnet would be spread over the road, and ground that is
    behind a camera would be taken from its sky.
    """
    view = np.empty((len(rows), FRAME_WIDTH, 3), np.uint8)
    down, up = (np.array([[1, 0, 0], [0, 1, by], [0, 0, 1]]) for by in (rows.start, -rows.start))
    flags, border = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
    for image, to_image in zip(images, up @ homographies @ down, strict=True):
        part = image[rows.start : rows.stop]
        cv2.warpPerspective(part, to_image, (FRAME_WIDTH, len(rows)), view, flags, border)
        border = cv2.BORDER_TRANSPARENT
    return view
