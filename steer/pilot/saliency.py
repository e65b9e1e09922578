"""What a model steers by: the patches whose blurring changes its answer (occlusion).

It only asks the model to steer, so it suits any network, and takes in the crop and the dense
layers, which VisualBackProp leaves out. It costs about a hundred answers a frame.
"""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise

import cv2
import numpy as np
from numpy.typing import NDArray

from steer.car.images import Image

Heat = NDArray[np.float32]  # height x width, 0..1

PATCH_PX = 16
BLUR_PX = 49  # wide enough to wipe out a kerb
LEAST_CHANGE = 0.002  # of full lock; less is drawn faintly, and not scaled up to look important
GLOW = np.array([255, 40, 200], np.float32)  # magenta, which no road has
DIMMED = 0.75


def saliency(policy: Callable[[Image], float], frame: Image) -> Heat:
    """For each pixel of the raw frame. All zeros where no patch changes the steering."""
    blurred = cv2.blur(frame, (BLUR_PX, BLUR_PX))
    steering = policy(frame)

    def change(rows: slice, columns: slice = slice(None)) -> float:
        probe = frame.copy()
        probe[rows, columns] = blurred[rows, columns]
        return float(np.nan_to_num(abs(policy(probe) - steering), posinf=0))

    # The rows that the model crops get no patches, and so never any heat.
    height, width = frame.shape[:2]
    top = bisect_left(range(height), True, key=lambda row: change(slice(row + 1)) > 0)
    bottom = bisect_left(range(height), True, top, key=lambda row: change(slice(row, None)) == 0)
    heat = np.zeros((height, width), np.float32)
    if top == bottom:
        return heat
    # Again, or the sky and the bonnet would bleed into the view and seem to matter.
    blurred[top:bottom] = cv2.blur(frame[top:bottom].copy(), (BLUR_PX, BLUR_PX))
    row_patches, column_patches = _patches(top, bottom), _patches(0, width)
    changes = np.array([[change(r, c) for c in column_patches] for r in row_patches], np.float32)

    # Inside a patch, only the pixels that the blur altered can have had the effect.
    difference = cv2.absdiff(frame, blurred).max(axis=2).astype(np.float32)
    altered = np.asarray(cv2.GaussianBlur(difference, (0, 0), 1), np.float32)
    altered /= np.maximum(cv2.dilate(altered, np.ones((PATCH_PX, PATCH_PX))), 1)
    heat[top:bottom] = cv2.resize(changes, (width, bottom - top)) * altered[top:bottom]
    return heat / np.maximum(heat.max(), np.float32(LEAST_CHANGE))


def overlay(frame: Image, heat: Heat) -> Image:
    """The frame, dimmed, and glowing where `heat` is."""
    cover = heat[..., None]
    return ((1 - cover) * DIMMED * frame + cover * GLOW).astype(np.uint8)


def _patches(start: int, stop: int) -> list[slice]:
    count = max(1, round((stop - start) / PATCH_PX))
    return [slice(*ends) for ends in pairwise(np.linspace(start, stop, count + 1).astype(int))]
