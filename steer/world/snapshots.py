"""Single frames for training, each with its own piece of road, look, pose and exact label."""

import math
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

from steer.car.camera import CENTRE
from steer.car.images import Image
from steer.car.path import Bearings
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.car.warp import Window
from steer.world.look import random_look
from steer.world.renderer import Scene, render
from steer.world.scenarios import WEATHERS, Scenario
from steer.world.simulator import landscape_of, track_of
from steer.world.track import Place

# The networks shrink their view further than this, and it costs a quarter of a whole frame.
HALF_SIZE = Window.of_rows(0, FRAME_HEIGHT, FRAME_WIDTH // 2, FRAME_HEIGHT // 2)
ASTRAY_CHANCE = 0.2  # of a pose anywhere on the road, which teaches recovery
_WEATHERS = (*WEATHERS, "clear", "clear", "dusk")  # shadows are what needs the most practice


class Snapshot(NamedTuple):
    image: Image
    steering: float
    path: Bearings
    place: Place


def snapshots(scenario: Scenario, count: int, lookahead_m: float) -> Iterator[Snapshot]:
    """Spread around the scenario's track; only the shape of the land is shared between them."""
    rng, track = Random(f"snapshots {scenario.seed}"), track_of(scenario)
    land = landscape_of(scenario, track)
    for number in range(count):
        look = random_look(rng.choice(_WEATHERS), rng)
        along_m = (number + rng.random()) / count * track.length_m
        place = _place(along_m, look.roadside.half_width_m, rng)
        camera = replace(  # a real car rocks on its springs
            CENTRE,
            pitch_rad=CENTRE.pitch_rad + math.radians(rng.gauss(0.3, 0.5)),
            roll_rad=CENTRE.roll_rad + math.radians(rng.gauss(0, 0.7)),
        )
        image = render(Scene(track, land, look), place, camera, HALF_SIZE)
        yield Snapshot(image, track.pursue(place, lookahead_m), track.path(place), place)


def _place(along_m: float, half_width_m: float, rng: Random) -> Place:
    room_m = half_width_m - 0.5
    if rng.random() < ASTRAY_CHANCE:
        return Place(along_m, rng.uniform(-room_m, room_m), rng.gauss(0, 0.16))
    return Place(along_m, max(-room_m, min(room_m, rng.gauss(0, 1.0))), rng.gauss(0, 0.07))
