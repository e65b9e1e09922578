"""Following the ground again, where it moves too far between two frames to be recognised.

Ground that comes much nearer also looks much larger. A rough fit says by how much, so the later
frame is shrunk back first, and only what that fit got wrong is left to follow.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pandas as pd

from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.calibration.corners import WIDTH_PX, Corners, follow, small_grey
from steer.calibration.motion import STEP, TURN, predicted
from steer.calibration.seen import Seen, upright
from steer.car.images import Image
from steer.car.lens import pixel_grid, remapped
from steer.car.rig import Rig

COARSE = 4  # the ground's motion is smooth, so it is worked out for every fourth pixel
MOST_LEAVING = 0.6  # of the rows


def looked_again(
    seen: Seen, frame: Callable[[int], Image], rig: Rig, odometry: pd.DataFrame
) -> Seen:
    pairs, scale = seen.pairs, rig.width_px / WIDTH_PX
    motions = np.zeros((len(pairs), 1, 4))
    motions[:, 0, TURN] = odometry["turn_rad"].fillna(odometry["steered_rad"])
    motions[:, 0, STEP] = odometry["speed"] * pairs["step_s"]
    numbers = pairs[["center", "next"]].to_numpy()
    size = np.array([rig.width_px, rig.height_px])
    coarse = np.round(size / scale / COARSE).astype(int)
    grid = (pixel_grid(*coarse) + 0.5) * size / coarse - 0.5
    last = size - (1, 1 + rig.hidden_rows)

    def followed(at: int) -> Corners:
        before, after = (small_grey(upright(frame(number), rig)) for number in numbers[at])
        moves = predicted(grid.reshape(1, -1, 2), rig, motions[at])[0].reshape(grid.shape) - grid
        moves = cv2.resize(moves / scale, before.shape[::-1])
        there = (pixel_grid(*before.shape[::-1]) + moves).astype(np.float32)
        shrunk = remapped(after, there)
        leaving = (there[:, WIDTH_PX // 2, 1] >= last[1] / scale).mean()
        start, moved, found = follow(before, shrunk, min(leaving, MOST_LEAVING), rig.width_px)
        end = predicted(moved[None].astype(np.float64), rig, motions[at])[0][0]
        found &= ((end >= 0) & (end < last)).all(axis=1)
        return Corners(start, np.where(found[:, None], end, start).astype(np.float32), found)

    with ThreadPoolExecutor(usable_cores()) as pool:
        jobs = progress(pool.map(followed, range(len(pairs))), "following the ground", len(pairs))
        return seen._replace(corners=Corners.of_all(list(jobs)))
