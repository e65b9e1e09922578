"""Random closed tracks: a star-shaped polygon with its corners rounded, laid over hills."""

import math
from dataclasses import dataclass

import numpy as np

from steer.car.camera import Matrix
from steer.world.track import BRIDGE, Track

CLEARANCE_M = 20.0  # between the centre lines of two stretches that pass each other
SHORTEST_HILL_M = 55  # from crest to crest
EASING_M = 2.5  # bends begin gradually, as real ones do


@dataclass(frozen=True)
class Limits:
    radius_m: float  # of the tightest bend
    slope: float  # of the steepest hill
    corners: int
    reach_m: float  # from the middle to the farthest corner


LIMITS = {
    "lake": Limits(radius_m=20, slope=0.0, corners=11, reach_m=200),
    "rolling": Limits(radius_m=15, slope=0.1, corners=15, reach_m=180),
    "jungle": Limits(radius_m=10, slope=0.2, corners=20, reach_m=150),
}


def generate_track(grade: str, rng: np.random.Generator) -> Track:
    limits = LIMITS[grade]
    while True:
        outline = _outline(limits, rng)
        if outline is None:
            continue
        line = _evenly_spaced(_eased(_evenly_spaced(outline)))[:: rng.choice([-1, 1])]
        flat = Track(np.c_[line.real, np.zeros(len(line)), line.imag])
        if np.abs(flat.curvature_per_m).max() <= 1 / limits.radius_m and _keeps_clear(line):
            points = np.roll(flat.points, -_start(flat), axis=0)
            points[:, 1] = _heights(flat, limits.slope, rng)
            return Track(points)


def _outline(limits: Limits, rng: np.random.Generator) -> np.ndarray | None:
    """Points x + iz on the arcs at the corners, or None if a corner has no room for its arc."""
    count = limits.corners
    bearings = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * math.tau / count
    corners = limits.reach_m * rng.uniform(0.55, 1, count) * np.exp(1j * bearings)
    arriving = corners - np.roll(corners, 1)
    leaving = np.roll(arriving, -1)
    turns = np.angle(leaving / arriving)
    reach_per_radius = np.tan(np.abs(turns) / 2)
    room_m = np.minimum(np.abs(arriving), np.abs(leaving)) / 2 / reach_per_radius
    tightest_m = 1.06 * limits.radius_m  # easing tightens a bend a little
    if room_m.min() < tightest_m:
        return None
    radii_m = np.minimum(room_m, tightest_m * 12 ** rng.random(count))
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


def _eased(line: np.ndarray) -> np.ndarray:
    gaussian = np.exp(-0.5 * (math.tau * np.fft.fftfreq(len(line)) * EASING_M) ** 2)
    return np.fft.ifft(np.fft.fft(line) * gaussian)


def _keeps_clear(line: np.ndarray, stride: int = 4) -> bool:
    marks = line[::stride]
    first, second = np.nonzero(np.abs(marks[:, None] - marks) < CLEARANCE_M)
    apart_m = np.abs(first - second) * stride
    return bool(np.minimum(apart_m, len(line) - apart_m).max() < 2.5 * CLEARANCE_M)


def _start(track: Track) -> int:
    """The first point that puts the bridge on the straightest stretch."""
    first, last = (round(share * len(track.points)) for share in BRIDGE)
    bending = np.cumsum(np.tile(np.abs(track.curvature_per_m), 2))
    return int((bending[last:] - bending[first : first - last]).round(3).argmin())


def _heights(track: Track, steepest: float, rng: np.random.Generator) -> Matrix:
    count = len(track.points)
    waves = rng.integers(2, count // SHORTEST_HILL_M, 3, endpoint=True)  # per lap
    phases = np.outer(np.arange(count) / count, waves) + rng.random(len(waves))
    heights_m = (np.sin(math.tau * phases) / waves).sum(axis=1)
    slope = np.abs(heights_m - np.roll(heights_m, 1)).max() / track.step_m
    return (heights_m - heights_m.min()) * steepest * rng.uniform(0.85, 1) / slope
