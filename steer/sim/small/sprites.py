"""Pictures of the things that stand about: a gain on a thing's colour, where 0 is transparent."""

from functools import cache

import numpy as np

from steer.sim.render.materials import BROADLEAF, SPRITE_PX, Grid, noise, sprites

PLAIN, WINDOW, TABLE, CHAIR, LEGS, CONE, TREE, CLUTTER = range(8)
CLUTTERS = 40  # different ones, from CLUTTER onward


@cache
def atlas() -> Grid:
    """By sprite, width, height and colour."""
    across, up = np.meshgrid(*[np.linspace(0, 1, SPRITE_PX)] * 2, indexing="ij")
    out, rough = np.abs(2 * across - 1), 1 + 0.08 * noise(1.5)[:SPRITE_PX, :SPRITE_PX]
    shapes = (
        rough**0.4 * np.where(up < 0.04, 0.6, 1),
        np.where((np.sin(19 * across) > 0.9) | (np.sin(11 * up) > 0.9), 0.08, rough**3),
        np.where(up > 0.88, 1, 0.7 * (out > 0.88)),
        np.where((up > 0.7) | (np.abs(up - 0.47) < 0.05), rough, 0.4 * (out > 0.86)),
        np.where(up < 0.05, 0.4, rough**2) * ((np.abs(out - 0.55) < 0.22 + 0.3 * up) | (up > 0.8)),
        (1.1 - 0.4 * across) * ((out < 0.8 - 0.7 * up) | (up < 0.07)),
        sprites(False)[BROADLEAF].T,
    )
    rng = np.random.default_rng(0)
    clutter = np.ones((CLUTTERS, SPRITE_PX, SPRITE_PX, 3)) * rough[..., None]
    for picture in clutter:  # shelves, posters and the fronts of houses are heaps of oblongs
        for _ in range(rng.integers(5, 70)):
            (left, low), size = rng.integers(SPRITE_PX, size=2), 24 ** rng.random(2) + 1
            colour = 0.05 + 1.6 * rng.random() ** 2 * rng.lognormal(0, 0.5 * rng.random() ** 2, 3)
            picture[left : left + int(size[0]), low : low + int(size[1])] = colour
    return np.r_[np.stack([shapes] * 3, -1), clutter].astype(np.float32)
