"""The corners of a loop that folds back on itself: the border of a random patch of cells.

A finger of the patch is a hairpin between two roads side by side, and a staircase is an S-bend.
"""

import numpy as np

from steer.sim.grades import Maze

FILLED_SHARE = 0.6
WIGGLED_M = 60  # a longer side may get an S-bend of its own
_AROUND = (1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j)


def maze_corners(maze: Maze, radius_m: float, rng: np.random.Generator) -> np.ndarray:
    """Points x + iz, with room for bends of `radius_m`."""
    narrow_m, size = 2.04 * radius_m, (2, maze.cells)
    narrow = rng.permuted(np.indices(size)[1] < maze.narrow_cells, axis=1)
    widths_m = np.where(
        narrow, narrow_m * (1 + 0.3 * rng.random(size) ** 3), rng.uniform(*maze.wide_m, size)
    )
    east_m, north_m = np.c_[np.zeros(2), widths_m.cumsum(axis=1)]
    border = _border(_patch(maze.cells, rng))
    corners = east_m[border.real.astype(int)] + 1j * north_m[border.imag.astype(int)]
    # Where there is room to spare, corners leave the grid, so that not all are right angles.
    sides_m = np.abs(corners - np.roll(corners, 1))
    spare_m = np.minimum(sides_m, np.roll(sides_m, -1)) - narrow_m
    corners += 0.3 * np.maximum(0, spare_m - radius_m) * _unit_turns(rng, len(corners))
    return _wiggled(corners, rng) * _unit_turns(rng, 1)


def _unit_turns(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(count))


def _patch(cells: int, rng: np.random.Generator) -> set[complex]:
    """Grown a cell at a time, with no hole and no two parts that touch."""
    patch = {complex(cells // 2, cells // 2)}
    for x, z in rng.integers(cells, size=(20 * cells**2, 2)).tolist():
        ring = [complex(x, z) + step in patch for step in _AROUND]
        changes = sum(ring[at] != ring[at - 1] for at in range(len(ring)))
        # A cell with few neighbours is likelier, which makes fingers.
        if changes == 2 and any(ring[::2]) and rng.random() < 2 / sum(ring) ** 1.5:
            patch.add(complex(x, z))
        if len(patch) >= FILLED_SHARE * cells**2:
            break
    return patch


def _border(patch: set[complex]) -> np.ndarray:
    """Its corners in order. A cell is named by its south-west corner."""
    onward = {
        cell + start: step
        for cell in patch
        for start, step in ((0, 1), (1, 1j), (1 + 1j, -1), (1j, -1j))
        if cell - 1j * step not in patch
    }
    at, corners = min(onward, key=lambda point: (point.real, point.imag)), []
    for _ in onward:
        step = onward[at]
        at += step
        if onward[at] != step:
            corners.append(at)
    return np.array(corners)


def _wiggled(corners: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    points = []
    for start, side in zip(corners, np.roll(corners, -1) - corners, strict=True):
        points.append(start)
        if abs(side) > WIGGLED_M and rng.random() < 0.6:
            half_m = complex(rng.uniform(6, 11), rng.choice([-1, 1]) * rng.uniform(2, 4.5))
            points += [start + side / 2 + sign * half_m * side / abs(side) for sign in (-1, 1)]
    return np.array(points)
