"""A closed centre line, where a car is on it, and how a random one is made.

A track is a star-shaped polygon with its corners rounded, laid over hills. World axes are x east,
y up and z north, in metres. A heading turns right from north.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from steer.car.camera import Matrix
from steer.car.path import FOLLOWED_M, Bearings, bearings_of
from steer.car.rig import steering_for

BRIDGE = (12 / 64, 16 / 64)  # where every lap crosses water, as shares of its length

CLEARANCE_M = 20.0  # between the centre lines of two stretches that pass each other
SHORTEST_HILL_M = 55  # from crest to crest
EASING_M = 2.5  # bends begin gradually, as real ones do


class Pose(NamedTuple):
    x_m: float
    z_m: float
    heading_rad: float


class Place(NamedTuple):
    """A pose as the road sees it."""

    along_m: float  # keeps counting past the end of a lap
    offset_m: float = 0.0  # right of the centre line
    heading_rad: float = 0.0  # right of the road's direction


class Track:
    """Made of evenly spaced points (x, y, z); the last one leads back to the first."""

    def __init__(self, points: Matrix) -> None:
        self.points = points
        ahead, behind = np.roll(points, -1, axis=0), np.roll(points, 1, axis=0)
        self.length_m = float(np.hypot(*(ahead - points)[:, ::2].T).sum())
        self.step_m = self.length_m / len(points)
        east, rise, north = (ahead - behind).T
        self.heading_rad = np.arctan2(east, north)
        self.slope = rise / (2 * self.step_m)
        turn_rad = _wrapped(np.roll(self.heading_rad, -1) - self.heading_rad)
        self.curvature_per_m = turn_rad / self.step_m
        values = np.c_[points, self.heading_rad, self.slope]
        changes = np.c_[ahead - points, turn_rad, np.roll(self.slope, -1) - self.slope]
        self._values, self._changes = values.tolist(), changes.tolist()  # lists index faster

    def pose(self, place: Place) -> Pose:
        x_m, _, z_m, heading_rad, _ = self._at(place.along_m)
        return Pose(
            x_m + place.offset_m * math.cos(heading_rad),
            z_m - place.offset_m * math.sin(heading_rad),
            heading_rad + place.heading_rad,
        )

    def locate(self, pose: Pose, near_m: float) -> Place:
        """The inverse of `pose`, for a car that was last seen at `near_m`."""
        along_m = near_m
        for _ in range(30):
            centre = self.pose(Place(along_m))
            right_m, ahead_m = seen_from(centre, pose)
            # Outside a bend the car's metres are longer than the centre line's.
            bend_per_m = self.curvature_per_m[int(along_m // self.step_m) % len(self.points)]
            along_m += ahead_m / max(1.0, 1 - float(bend_per_m) * right_m)
            if abs(ahead_m) < 1e-4:
                break
        return Place(
            along_m, right_m, math.remainder(pose.heading_rad - centre.heading_rad, math.tau)
        )

    def height_m(self, along_m: float) -> float:
        return self._at(along_m)[1]

    def slope_at(self, along_m: float) -> float:
        return self._at(along_m)[4]

    def pursue(self, place: Place, lookahead_m: float, aim_offset_m: float = 0.0) -> float:
        """Pure pursuit: the steering whose arc meets the road `lookahead_m` further on."""
        aim = self.pose(Place(place.along_m + lookahead_m, aim_offset_m))
        right_m, ahead_m = seen_from(self.pose(place), aim)
        return steering_for(2 * right_m / max(right_m**2 + ahead_m**2, 1e-9))

    def path(self, place: Place) -> Bearings:
        """The centre line ahead of a car at `place`."""
        x_m, z_m, heading_rad = self.pose(place)
        first = int(place.along_m // self.step_m)
        east, _, north = self.points[np.arange(first, first + FOLLOWED_M) % len(self.points)].T
        return bearings_of((north - z_m + 1j * (east - x_m)) * np.exp(-1j * heading_rad))

    def _at(self, along_m: float) -> list[float]:
        whole, part = divmod(along_m / self.step_m, 1)
        index = int(whole) % len(self._values)
        pairs = zip(self._values[index], self._changes[index], strict=True)
        return [value + part * change for value, change in pairs]


def seen_from(viewer: Pose, other: Pose) -> tuple[float, float]:
    """How far right and how far ahead of `viewer` the other lies."""
    east, north = other.x_m - viewer.x_m, other.z_m - viewer.z_m
    cos, sin = math.cos(viewer.heading_rad), math.sin(viewer.heading_rad)
    return east * cos - north * sin, east * sin + north * cos


def _wrapped(angle_rad: Matrix) -> Matrix:
    return (angle_rad + math.pi) % math.tau - math.pi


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
