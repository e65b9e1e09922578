"""A random look for a landscape. Variety is the aim, not realism: no one look may matter."""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from steer.car.camera import Matrix
from steer.sim.grades import Grade, Looks, drawn, happens
from steer.sim.render.materials import (
    FOREST,
    GREENS,
    MOSSES,
    SKIES,
    SOILS,
    STONES,
    WATERS,
    WHITE,
    Colour,
    any_colour,
    blend,
    dimmed,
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
    crags: float  # how far the grain of rock and scrub changes the brightness
    crags_per_m: tuple[float, float]  # across and up, so that it is streaked or layered


class Air(NamedTuple):
    sky: Colour
    haze: Colour
    skyline: Colour
    skyline_rise: float  # of the distant hills, as a slope
    clouds: float
    light: Colour  # a gain on every surface
    visibility_m: float  # where half of a colour is haze
    shadow: float  # the share of the light that a shadow takes
    shadow_blue: float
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
    fronds: bool


def random_look(grade: Grade, weather: str, rng: Random) -> Look:
    looks = grade.looks
    gain = drawn(rng, looks.land_gain)
    ground = _ground(looks, gain, rng)
    leaves = dimmed(like(looks, rng, *GREENS), gain)
    colours = (
        varied(rng, leaves, 0.3, 10),
        varied(rng, leaves, 0.3, 10),
        dimmed(like(looks, rng, *GREENS), gain),
        varied(rng, ground.rock, 0.3, 10),
        like(looks, rng, WHITE, *STONES),
        any_colour(rng),
    )
    crowding = rng.uniform(*looks.crowding)
    roadside = random_roadside(grade, rng, ground.colour)
    return Look(
        roadside,
        ground,
        _showing_road(_air(looks, gain, weather, rng), roadside.surface, looks.darkest_road),
        np.array([(crowding * rng.random(), *colour) for colour in colours]),
        like(looks, rng, *STONES, odd_chance=0.3),
        rng.randrange(40, 160) if weather == "rain" else 0,
        happens(rng, looks.fronds_chance),
    )


def _ground(looks: Looks, gain: float, rng: Random) -> Ground:
    overgrown = happens(rng, looks.overgrown_chance)
    soils = GREENS if overgrown else (*GREENS, *SOILS)
    rocks = MOSSES if overgrown else (*STONES, *SOILS, FOREST, FOREST)
    colour = dimmed(like(looks, rng, *soils), gain)
    return Ground(
        colour,
        patches=blend(colour, dimmed(like(looks, rng, *soils), gain), rng.random()),
        rock=dimmed(like(looks, rng, *rocks), gain),
        water=like(looks, rng, *WATERS),
        grain=rng.uniform(0.01, looks.grain),
        grain_per_m=8 * 6 ** rng.random(),
        stains=0.14 * rng.random() ** 2,
        stains_per_m=2 * 10 ** rng.random(),
        streaks=looks.streaks * rng.random() ** 2,
        shift=rng.uniform(0, 256),
        crags=(crags := drawn(rng, looks.crags)),
        crags_per_m=(2 * 5 ** rng.random(), 0.3 * 20 ** rng.random()) if crags else (0.0, 0.0),
    )


def _showing_road(air: Air, surface: Colour, darkest: float) -> Air:
    """A road that cannot be seen teaches nothing."""
    lit = sum(colour * light for colour, light in zip(surface, air.light, strict=True)) / 3
    return air._replace(shadow=min(air.shadow, max(0.0, 1 - darkest / max(lit, 1))))


def _air(looks: Looks, gain: float, weather: str, rng: Random) -> Air:
    sunny = weather in ("clear", "dusk")
    sky = like(looks, rng, *SKIES, odd_chance=0.05) if sunny else grey(rng, 130, 220)
    haze = blend(sky, WHITE, rng.uniform(0.3, 0.8))
    light = varied(rng, (1.05, 1.05, 1.05) if sunny else (0.85, 0.85, 0.87), 0.2, 0.05)
    if weather == "dusk":
        light = varied(rng, rng.choice(((0.7, 0.55, 0.45), (0.4, 0.43, 0.55))), 0.25, 0.03)
        sky, haze = blend(sky, (20, 20, 50), 0.6), like(looks, rng, (220, 140, 90), (90, 90, 130))
    least_m, most_m = {"fog": (22, 70), "rain": (70, 200)}.get(weather, (250, 1500))
    bearing_rad = rng.uniform(0, math.tau)
    length = rng.uniform(1.5, 3) if weather == "dusk" else rng.uniform(0.4, 1.8)
    return Air(
        sky,
        haze,
        skyline=dimmed(like(looks, rng, *GREENS, *STONES, *SOILS, FOREST, FOREST), gain),
        skyline_rise=looks.skyline_rise * rng.random() ** 2,
        clouds=0.5 * rng.random(),
        light=dimmed(light, drawn(rng, looks.light_gain)),
        visibility_m=rng.uniform(least_m, most_m),
        shadow=rng.uniform(*looks.shadow) if sunny else 0.0,
        shadow_blue=drawn(rng, looks.shadow_blue) if sunny else 0.0,
        shadow_east=length * math.sin(bearing_rad),
        shadow_north=length * math.cos(bearing_rad),
        shade_above=rng.uniform(0, 3),
        gloss=rng.uniform(0.15, 0.4) if weather == "rain" else 0.2 * rng.random() ** 3,
    )
