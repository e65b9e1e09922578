"""Where each pixel's ray meets the land.

A ray is `rays @ (column, row, 1)`, and a depth is the multiple of it that reaches the land.
"""

import numpy as np

from steer.car.camera import Matrix
from steer.sim.render.jit import inlined, kernel
from steer.sim.render.landscape import Landscape
from steer.sim.render.materials import Grid

NEAR_M = 0.5
FAR_M = 220.0  # the depth of the sky
STRIDE = 1.1  # each step along a ray is this much deeper than the last
SPAN_PX = 4  # where rays this far apart land on one slope, those between them are not traced


@kernel
def cast(land: Landscape, eye: Matrix, rays: Matrix, depth_m: Grid, spots: Grid) -> None:
    """Fill `depth_m`, and `spots` with the landscape's survey of each point that is hit.

    Rows go upwards, and each ray starts where the one below it landed: land has no overhangs,
    so a column is walked once however many pixels it has.
    """
    heights_m, survey = land.heights_m, land.survey
    rows, columns = depth_m.shape
    origin = eye[0] - land.west_m, eye[1], eye[2] - land.south_m
    for row in range(rows - 1, -1, -1):
        for column in range(0, columns + SPAN_PX - 1, SPAN_PX):
            _trace(heights_m, survey, origin, rays, row, min(column, columns - 1), depth_m, spots)
        for left in range(0, columns - 1, SPAN_PX):
            right = min(left + SPAN_PX, columns - 1)
            first, change = depth_m[row, left], depth_m[row, right] - depth_m[row, left]
            across_m = spots[row, right, 0] - spots[row, left, 0]
            along_m = spots[row, right, 1] - spots[row, left, 1]
            if abs(change) > 0.08 * first or abs(across_m) + abs(along_m) > 6:
                for column in range(left + 1, right):
                    _trace(heights_m, survey, origin, rays, row, column, depth_m, spots)
                continue
            for column in range(left + 1, right):
                share = (column - left) / (right - left)
                depth_m[row, column] = first + share * change
                spots[row, column, 0] = spots[row, left, 0] + share * across_m
                spots[row, column, 1] = spots[row, left, 1] + share * along_m
                spots[row, column, 2] = spots[row, left, 2]


@inlined
def _trace(
    heights_m: Grid, survey: Grid, origin: tuple[float, float, float], rays: Matrix,
    row: int, column: int, depth_m: Grid, spots: Grid,
) -> None:  # fmt: skip
    x_m, y_m, z_m = origin
    east = rays[0, 0] * column + rays[0, 1] * row + rays[0, 2]
    up = rays[1, 0] * column + rays[1, 1] * row + rays[1, 2]
    north = rays[2, 0] * column + rays[2, 1] * row + rays[2, 2]
    near, above_m = NEAR_M, 1.0
    if row + 1 < len(depth_m):  # the ray below touched the land there, and this one is just above
        near = float(depth_m[row + 1, column])
        above_m = -rays[1, 1] * near
    depth = FAR_M
    while near < FAR_M:
        far = near * STRIDE
        gap_m = y_m + up * far - height_at(heights_m, x_m + east * far, z_m + north * far)
        if gap_m < 0:
            depth = min(FAR_M, near + (far - near) * above_m / (above_m - gap_m))
            break
        near, above_m = far, gap_m
    depth_m[row, column] = depth
    if depth < FAR_M:
        i, j, u, v = _cell(heights_m, x_m + east * depth, z_m + north * depth)
        for layer in range(3):
            a, b = survey[j, i, layer], survey[j, i + 1, layer]
            c, d = survey[j + 1, i, layer], survey[j + 1, i + 1, layer]
            # The survey jumps midway between two roads, and at the end of the lap.
            torn = abs(a - d) + abs(b - c) > 9
            spots[row, column, layer] = a if torn else _between(a, b, c, d, u, v)


@inlined
def height_at(heights_m: Grid, x: float, z: float) -> float:
    i, j, u, v = _cell(heights_m, x, z)
    a, b, c, d = heights_m[j, i], heights_m[j, i + 1], heights_m[j + 1, i], heights_m[j + 1, i + 1]
    return _between(a, b, c, d, u, v)


@inlined
def _cell(grid: Grid, x: float, z: float) -> tuple[int, int, float, float]:
    last_x, last_z = grid.shape[1] - 1.001, grid.shape[0] - 1.001
    x = 0.0 if x < 0 else last_x if x > last_x else x
    z = 0.0 if z < 0 else last_z if z > last_z else z
    i, j = np.uint32(x), np.uint32(z)  # unsigned, which spares the check for a negative index
    return i, j, x - i, z - j  # type: ignore[return-value]


@inlined
def _between(a: float, b: float, c: float, d: float, u: float, v: float) -> float:
    low = a + u * (b - a)
    return low + v * (c + u * (d - c) - low)
