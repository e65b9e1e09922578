"""Stretches of another road beside the track, level with it, above or below.

They exist only in the landscape: the car is never on one, and no label follows one.
"""

from collections.abc import Iterator

import numpy as np

from steer.sim.render.materials import Grid
from steer.sim.render.relief import SURVEYED_M
from steer.sim.track import Track

SHORTEST_M = 35
SEAM_M = 0.8  # bare ground on each side of the line where the survey jumps, which is ragged
PARTING_M = 60  # it has curved out of the survey this far past either end of its stretch


def add_second_roads(
    track: Track, survey: Grid, road_m: Grid, level_m: float, share: float,
    rng: np.random.Generator,
) -> None:  # fmt: skip
    """Give the cells that are nearer to a second road their offset from it, and its height."""
    offset_m, along_m = survey[..., 0].copy(), survey[..., 1]
    free = np.abs(offset_m) < SURVEYED_M
    for side in (-1, 1):
        for middle_m, half_m in _open_stretches(track, side, 3 * level_m):
            if rng.random() >= share:
                continue
            apart_m = np.abs(along_m - middle_m)
            cells = free & (side * offset_m > level_m) & (apart_m < half_m + PARTING_M)
            verge_m = 4 * rng.random() ** 2
            parted = np.maximum(0, apart_m[cells] - half_m) / PARTING_M
            gap_m = 2 * (level_m + SEAM_M) + verge_m + 1.5 * SURVEYED_M * parted**1.5
            nearer = side * offset_m[cells] > gap_m / 2
            cells[cells] = nearer
            survey[cells, 0] = offset_m[cells] - side * gap_m[nearer]
            road_m[cells] += rng.uniform(-1, 1) * 1.5 * verge_m
            free &= ~cells


def _open_stretches(track: Track, side: int, room_m: float) -> Iterator[tuple[float, float]]:
    """The middle and half the length of each stretch that has `room_m` to itself on one side."""
    stride = 4
    x_m, _, z_m = track.points[::stride].T
    line = x_m + 1j * z_m
    beside = line + side * room_m * np.exp(-1j * track.heading_rad[::stride])
    is_open = np.abs(beside[:, None] - line).min(axis=1) > room_m - 0.5
    ends_m = np.flatnonzero(np.diff(np.r_[False, is_open, False])) * stride * track.step_m
    for first_m, last_m in ends_m.reshape(-1, 2):
        pieces = int(np.ceil((last_m - first_m) / (5 * SHORTEST_M)))
        half_m = (last_m - first_m) / pieces / 2
        if 2 * half_m >= SHORTEST_M:
            for piece in range(pieces):
                yield first_m + (2 * piece + 1) * half_m, 0.7 * half_m
