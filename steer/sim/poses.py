"""Where the car stands in a snapshot, and how its camera is tilted."""

import math
from dataclasses import replace
from random import Random

from steer.car.camera import CENTRE, Camera
from steer.car.pilot import RANGES_M, clamp
from steer.sim.body import Load, carried
from steer.sim.grades import Grade, Span, happens
from steer.sim.track import Place, Track

ASTRAY_CHANCE = 0.2  # of a pose anywhere on the road, which teaches recovery
FARTHEST_M = float(RANGES_M[0]) - 0.5  # the path's first circle must reach the line
IN_VIEW_RAD = 0.95  # turned further from the path, a camera shows too little road to go by


def random_place(
    grade: Grade, track: Track, along_m: float, half_width_m: float, rng: Random, line_m: float = 0
) -> Place:
    """Mostly near the line that is to be learnt, which lies `line_m` right of the centre."""
    room_m = half_width_m - 0.5
    across_m = max(-room_m, line_m - FARTHEST_M), min(room_m, line_m + FARTHEST_M)
    if happens(rng, grade.failing_share):
        return _failing(track, along_m, across_m, rng)
    if rng.random() < ASTRAY_CHANCE:
        return Place(along_m, rng.uniform(*across_m), rng.gauss(0, 0.16))
    offset_m = min(max(across_m[0], rng.gauss(line_m, 1.0)), across_m[1])
    return Place(along_m, offset_m, rng.gauss(0, 0.07))


def _failing(track: Track, along_m: float, across_m: Span, rng: Random) -> Place:
    """Anywhere across a bend nearby, and more often turned too little than too much."""
    nearby_m = [along_m + rng.uniform(-40, 40) for _ in range(4)]
    along_m = max(nearby_m, key=lambda at_m: abs(track.curvature_at(at_m))) + rng.uniform(-6, 3)
    heading_rad = rng.gauss(-1.2 * track.curvature_at(along_m), 0.24)
    place = Place(along_m % track.length_m, rng.uniform(*across_m), heading_rad)
    bearing_rad = float(track.path(place)[1])
    return place._replace(heading_rad=heading_rad + bearing_rad - clamp(bearing_rad, IN_VIEW_RAD))


def random_camera(grade: Grade, track: Track, place: Place, rng: Random) -> Camera:
    camera = replace(  # a real car rocks on its springs
        CENTRE,
        pitch_rad=CENTRE.pitch_rad + math.radians(rng.gauss(0.3, 0.5)),
        roll_rad=CENTRE.roll_rad + math.radians(rng.gauss(0, 0.7)),
    )
    if not grade.on_springs:
        return camera
    cornering_mps2 = rng.uniform(3, 9) ** 2 * track.curvature_at(place.along_m)
    load = Load(rng.gauss(-0.5, 3), cornering_mps2 + rng.gauss(0, 2))
    return carried(camera, track, place, load)
