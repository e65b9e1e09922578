"""How a random track is made: a polygon with its corners rounded, laid over hills or ramps."""

import math

import numpy as np

from steer.base.errors import SteerError
from steer.car.camera import Matrix
from steer.sim.grades import Maze, Shape, Span, Star
from steer.sim.maze import maze_corners
from steer.sim.track import BRIDGE, Track

ATTEMPTS = 20_000  # hundreds of times what any grade needs
EASING_M = 2.5  # bends begin gradually, as real ones do
SHORTEST_HILL_M = 55  # from crest to crest
RAMP_EASING_M = 2.2  # leaves 7 m of road in sight at the sharpest crest
RAMPS_RANGE_M = 20.0  # a road that has climbed this far turns down
LOWEST_RAMP_M = 7.0  # leaves room for a drop beside it, above the water


def generate_track(shape: Shape, rng: np.random.Generator) -> Track:
    for _ in range(ATTEMPTS):
        outline = _outline(shape, rng)
        if outline is None:
            continue
        line = _evenly_spaced(_eased(_evenly_spaced(outline), EASING_M))[:: rng.choice([-1, 1])]
        flat = Track(np.c_[line.real, np.zeros(len(line)), line.imag])
        if _bends_fit(flat, shape) and _keeps_clear(line, shape.clearance_m):
            points = np.roll(flat.points, -_start(flat), axis=0)
            if shape.ramps_m:
                points[:, 1] = _ramps(flat, shape.slope, shape.ramps_m, rng)
            else:
                points[:, 1] = _hills(flat, shape.slope, rng)
            return Track(points)
    raise SteerError(f"no track fits {shape}. Give it more room or a smaller radius.")


def _star_corners(star: Star, rng: np.random.Generator) -> np.ndarray:
    count = star.corners
    bearings = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * math.tau / count
    return star.reach_m * rng.uniform(0.55, 1, count) * np.exp(1j * bearings)


def _outline(shape: Shape, rng: np.random.Generator) -> np.ndarray | None:
    """Points x + iz on the arcs at the corners, or None if a corner has no room for its arc."""
    tightest_m = 1.06 * shape.radius_m  # easing tightens a bend a little
    if isinstance(shape.outline, Maze):
        corners = maze_corners(shape.outline, tightest_m, rng)
    else:
        corners = _star_corners(shape.outline, rng)
    arriving = corners - np.roll(corners, 1)
    leaving = np.roll(arriving, -1)
    turns = np.angle(leaving / arriving)
    reach_per_radius = np.tan(np.abs(turns) / 2)
    room_m = np.minimum(np.abs(arriving), np.abs(leaving)) / 2 / reach_per_radius
    if room_m.min() < tightest_m:
        return None
    radii_m = np.minimum(room_m, tightest_m * 12 ** rng.random(len(corners)))
    radii_m[np.abs(turns).argmax()] = tightest_m
    forward = arriving / np.abs(arriving)
    to_centres = 1j * np.sign(turns) * forward * radii_m
    centres = corners - forward * radii_m * reach_per_radius + to_centres
    swept = np.exp(1j * np.outer(turns, np.linspace(0, 1, 100)))
    return (centres[:, None] - to_centres[:, None] * swept).ravel()


def _evenly_spaced(line: np.ndarray) -> np.ndarray:
    """The same loop with a point about every metre."""
    closed = np.r_[line, line[0]]
    along_m = np.r_[0, np.cumsum(np.abs(np.diff(closed)))]
    marks_m = np.linspace(0, along_m[-1], round(along_m[-1]), endpoint=False)
    return np.interp(marks_m, along_m, closed)


def _eased(line: np.ndarray, over_m: float) -> np.ndarray:
    gaussian = np.exp(-0.5 * (math.tau * np.fft.fftfreq(len(line)) * over_m) ** 2)
    return np.fft.ifft(np.fft.fft(line) * gaussian)


def _bends_fit(track: Track, shape: Shape) -> bool:
    bends_per_m, (least, most) = np.abs(track.curvature_per_m), shape.winding_deg_per_m
    winding_deg_per_m = math.degrees(bends_per_m.mean())
    return bool(bends_per_m.max() <= 1 / shape.radius_m and least <= winding_deg_per_m <= most)


def _keeps_clear(line: np.ndarray, clearance_m: float, stride: int = 4) -> bool:
    marks = line[::stride]
    first, second = np.nonzero(np.abs(marks[:, None] - marks) < clearance_m)
    apart_m = np.abs(first - second) * stride
    return bool(np.minimum(apart_m, len(line) - apart_m).max() < 2.5 * clearance_m)


def _start(track: Track) -> int:
    """The first point that puts the bridge on the straightest stretch."""
    first, last = (round(share * len(track.points)) for share in BRIDGE)
    bending = np.cumsum(np.tile(np.abs(track.curvature_per_m), 2))
    return int((bending[last:] - bending[first : first - last]).round(3).argmin())


def _hills(track: Track, steepest: float, rng: np.random.Generator) -> Matrix:
    count = len(track.points)
    waves = rng.integers(2, count // SHORTEST_HILL_M, 3, endpoint=True)  # per lap
    phases = np.outer(np.arange(count) / count, waves) + rng.random(len(waves))
    heights_m = (np.sin(math.tau * phases) / waves).sum(axis=1)
    slope = np.abs(heights_m - np.roll(heights_m, 1)).max() / track.step_m
    return (heights_m - heights_m.min()) * steepest * rng.uniform(0.85, 1) / slope


def _ramps(track: Track, steepest: float, lengths_m: Span, rng: np.random.Generator) -> Matrix:
    """Even slopes, each followed by a landing, so that the slope changes abruptly."""
    count, slopes = len(track.points), np.empty(0)
    while len(slopes) < count:
        room_m = min(RAMPS_RANGE_M, 0.1 * steepest * (count - len(slopes)))  # the lap must close
        climbs = rng.uniform(-room_m, room_m) > slopes.sum()
        ramp = np.full(round(rng.uniform(*lengths_m)), rng.uniform(0.5, 1) * (1 if climbs else -1))
        landing = np.full(round(rng.uniform(*lengths_m)), rng.uniform(-0.15, 0.15))
        slopes = np.r_[slopes, steepest * ramp, steepest * landing]
    slopes[count - round(lengths_m[0]) :] = 0  # or the last ramp would run into the first
    slopes = _eased(slopes[:count] - slopes[:count].mean(), RAMP_EASING_M).real
    heights_m = np.cumsum(slopes) * track.step_m * steepest / np.abs(slopes).max()
    return heights_m - heights_m.min() + LOWEST_RAMP_M
