"""A circular track in a plain look, where every answer has a closed form."""

from random import Random

import numpy as np

from steer.sim.grades import GRADES, Land
from steer.sim.render.frame import Scene
from steer.sim.render.landscape import generate_landscape
from steer.sim.render.look import random_look
from steer.sim.render.roadside import Roadside, band
from steer.sim.track import Track

HALF_WIDTH_M = 4.0
RED, GREEN, BLUE, WHITE = (255.0, 0.0, 0.0), (0.0, 255.0, 0.0), (0.0, 0.0, 255.0), (255.0,) * 3


def circle(radius_m, heights=np.zeros_like):
    """Turns right from the origin, heading north. `heights` takes the distance along it."""
    angles = np.linspace(0, 2 * np.pi, round(2 * np.pi * radius_m), endpoint=False)
    x_m, z_m = radius_m * (1 - np.cos(angles)), radius_m * np.sin(angles)
    return Track(np.c_[x_m, heights(angles * radius_m), z_m])


def plain_scene(track, props=(), wall_m=0.0, **air):
    """A red road on green land under a blue sky; whatever stands up is white."""
    land = generate_landscape(track, Land(), np.random.default_rng(0))
    land = land._replace(props=np.array(props, float).reshape(-1, 8))
    if not track.slope.any():
        land = land._replace(heights_m=np.zeros_like(land.heights_m))
    look = random_look(GRADES["lake"], "clear", Random(0))
    roadside = Roadside(
        HALF_WIDTH_M,
        np.array([[band(HALF_WIDTH_M, RED)]]),
        np.array([(HALF_WIDTH_M, wall_m, 6, *WHITE)]),
        np.zeros_like(look.roadside.sections),
    )
    soils = dict.fromkeys(("colour", "patches", "rock", "water"), GREEN)
    clear = {"light": (1.0, 1.0, 1.0), "visibility_m": 1e9, "shade_above": 99.0, "gloss": 0.0}
    clear |= dict.fromkeys(("sky", "haze", "skyline"), BLUE) | {"shadow": 0.0}
    look = look._replace(
        roadside=roadside,
        ground=look.ground._replace(grain=0.0, stains=0.0, streaks=0.0, **soils),
        air=look.air._replace(**clear | air),
        props=np.array([(1, *WHITE)] * len(look.props)),
        bonnet=(255.0, 255.0, 0.0),
    )
    return Scene(track, land, look)


def shows(image, colour):
    return ((image > 110) == (np.array(colour) > 0)).all(axis=-1)
