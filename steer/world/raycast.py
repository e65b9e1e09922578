"""Where each pixel's ray meets the land.

A ray is `rays @ (column, row, 1)`, and a depth is the multiple of it that reaches the land.
"""

import numpy as np
from numba import njit

from steer.world.camera import Matrix
from steer.world.landscape import Landscape
from steer.world.textures import Grid

NEAR_M = 0.5
FAR_M = 220.0  # the depth of the sky
STRIDE = 1.06  # each step along a ray is this much deeper than the last


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def cast(land: Landscape, eye: Matrix, rays: Matrix, depth_m: Grid, spots: Grid) -> None:
    """Fill `depth_m`, and `spots` with the landscape's survey of each point that is hit.

    Rows go upwards, and each ray starts where the one below it landed: land has no overhangs,
    so a column is walked once however many pixels it has.
    """
    heights_m, survey = land.heights_m, land.survey
    rows, columns = depth_m.shape
    x_m, y_m, z_m = eye[0] - land.west_m, eye[1], eye[2] - land.south_m
    last_x, last_z = heights_m.shape[1] - 1.001, heights_m.shape[0] - 1.001
    for row in range(rows - 1, -1, -1):
        for column in range(columns):
            near = NEAR_M if row == rows - 1 else float(depth_m[row + 1, column])
            depth_m[row, column] = FAR_M
            if near >= FAR_M:
                continue
            east = rays[0, 0] * column + rays[0, 1] * row + rays[0, 2]
            up = rays[1, 0] * column + rays[1, 1] * row + rays[1, 2]
            north = rays[2, 0] * column + rays[2, 1] * row + rays[2, 2]
            # The ray below this one touched the land at `near`.
            above_m, far = (-rays[1, 1] * near if row < rows - 1 else 1.0), near
            while far < FAR_M:
                far = near * STRIDE
                i, j, u, v = _cell(x_m + east * far, z_m + north * far, last_x, last_z)
                land_m = _between(
                    heights_m[j, i], heights_m[j, i + 1],
                    heights_m[j + 1, i], heights_m[j + 1, i + 1], u, v,
                )  # fmt: skip
                gap_m = y_m + up * far - land_m
                if gap_m < 0:
                    far = near + (far - near) * above_m / (above_m - gap_m)
                    break
                near, above_m = far, gap_m
            if far >= FAR_M:
                continue
            depth_m[row, column] = far
            i, j, u, v = _cell(x_m + east * far, z_m + north * far, last_x, last_z)
            for layer in range(3):
                a, b = survey[j, i, layer], survey[j, i + 1, layer]
                c, d = survey[j + 1, i, layer], survey[j + 1, i + 1, layer]
                # The survey jumps midway between two roads, and at the end of the lap.
                torn = abs(a - d) + abs(b - c) > 9
                spots[row, column, layer] = a if torn else _between(a, b, c, d, u, v)


@njit(fastmath=True)
def _cell(x: float, z: float, last_x: float, last_z: float) -> tuple[int, int, float, float]:
    x = 0.0 if x < 0 else last_x if x > last_x else x
    z = 0.0 if z < 0 else last_z if z > last_z else z
    i, j = np.uint32(x), np.uint32(z)  # unsigned, which spares the check for a negative index
    return i, j, x - i, z - j  # type: ignore[return-value]


@njit(fastmath=True)
def _between(a: float, b: float, c: float, d: float, u: float, v: float) -> float:
    low = a + u * (b - a)
    return low + v * (c + u * (d - c) - low)
