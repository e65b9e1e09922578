"""A random look for a landscape. Variety is the aim, not realism: no one look may matter."""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from steer.car.camera import Matrix
from steer.sim.render.materials import (
    FOREST,
    GREENS,
    SKIES,
    SOILS,
    STONES,
    WATERS,
    WHITE,
    Colour,
    any_colour,
    blend,
    grey,
    like,
    varied,
)
from steer.sim.render.roadside import Roadside, random_roadside


class Ground(NamedTuple):
    colour: Colour
    patches: Colour
    rock: Colour
    water: Colour
    grain: float  # how far gravel changes the brightness
    grain_per_m: float
    stains: float  # the same for broad stains
    stains_per_m: float
    streaks: float  # and for tyre marks along the road
    shift: float  # into the noise, so that no two looks share a pattern


class Air(NamedTuple):
    sky: Colour
    haze: Colour
    skyline: Colour
    skyline_rise: float  # of the distant hills, as a slope
    clouds: float
    light: Colour  # a gain on every surface
    visibility_m: float  # where half of a colour is haze
    shadow: float  # the share of the light that a shadow takes
    shadow_east: float  # metres of shadow per metre of height
    shadow_north: float
    shade_above: float  # noise above this is in the broad shadow of a cloud or a cliff
    gloss: float  # how much of the haze a wet road reflects


class Look(NamedTuple):
    roadside: Roadside
    ground: Ground
    air: Air
    props: Matrix  # by kind: the share that is shown, and a colour
    bonnet: Colour
    raindrops: int


def random_look(weather: str, rng: Random) -> Look:
    ground = _ground(rng)
    leaves = like(rng, *GREENS)
    colours = (
        varied(rng, leaves, 0.3, 10),
        varied(rng, leaves, 0.3, 10),
        like(rng, *GREENS),
        varied(rng, ground.rock, 0.3, 10),
        like(rng, WHITE, *STONES),
        any_colour(rng),
    )
    crowding = rng.uniform(0.1, 1.5)
    return Look(
        random_roadside(rng, ground.colour),
        ground,
        _air(weather, rng),
        np.array([(crowding * rng.random(), *colour) for colour in colours]),
        like(rng, *STONES, odd_chance=0.3),
        rng.randrange(40, 160) if weather == "rain" else 0,
    )


def _ground(rng: Random) -> Ground:
    colour = like(rng, *GREENS, *SOILS)
    return Ground(
        colour,
        patches=blend(colour, like(rng, *GREENS, *SOILS), rng.random()),
        rock=like(rng, *STONES, *SOILS, FOREST, FOREST),
        water=like(rng, *WATERS),
        grain=rng.uniform(0.01, 0.2),
        grain_per_m=8 * 6 ** rng.random(),
        stains=0.14 * rng.random() ** 2,
        stains_per_m=2 * 10 ** rng.random(),
        streaks=0.12 * rng.random() ** 2,
        shift=rng.uniform(0, 256),
    )


def _air(weather: str, rng: Random) -> Air:
    sunny = weather in ("clear", "dusk")
    sky = like(rng, *SKIES, odd_chance=0.05) if sunny else grey(rng, 130, 220)
    haze = blend(sky, WHITE, rng.uniform(0.3, 0.8))
    light = varied(rng, (1.05, 1.05, 1.05) if sunny else (0.85, 0.85, 0.87), 0.2, 0.05)
    if weather == "dusk":
        light = varied(rng, rng.choice(((0.7, 0.55, 0.45), (0.4, 0.43, 0.55))), 0.25, 0.03)
        sky, haze = blend(sky, (20, 20, 50), 0.6), like(rng, (220, 140, 90), (90, 90, 130))
    least_m, most_m = {"fog": (22, 70), "rain": (70, 200)}.get(weather, (250, 1500))
    bearing_rad = rng.uniform(0, math.tau)
    length = rng.uniform(1.5, 3) if weather == "dusk" else rng.uniform(0.4, 1.8)
    return Air(
        sky,
        haze,
        skyline=like(rng, *GREENS, *STONES, *SOILS, FOREST, FOREST),
        skyline_rise=0.15 * rng.random() ** 2,
        clouds=0.5 * rng.random(),
        light=light,
        visibility_m=rng.uniform(least_m, most_m),
        shadow=rng.uniform(0.25, 0.75) if sunny else 0.0,
        shadow_east=length * math.sin(bearing_rad),
        shadow_north=length * math.cos(bearing_rad),
        shade_above=rng.uniform(0, 3),
        gloss=rng.uniform(0.15, 0.4) if weather == "rain" else 0.2 * rng.random() ** 3,
    )
