"""A closed centre line, and where a car is on it.

World axes are x east, y up and z north, in metres. A heading turns right from north.
"""

import math
from typing import NamedTuple

import numpy as np

from steer.car.camera import Matrix
from steer.car.path import FOLLOWED_M, bearings_of
from steer.car.pilot import Bearings, steering_for

BRIDGE = (12 / 64, 16 / 64)  # where every lap crosses water, as shares of its length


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
            along_m += ahead_m / max(1.0, 1 - self.curvature_at(along_m) * right_m)
            if abs(ahead_m) < 1e-4:
                break
        return Place(
            along_m, right_m, math.remainder(pose.heading_rad - centre.heading_rad, math.tau)
        )

    def height_m(self, along_m: float) -> float:
        return self._at(along_m)[1]

    def slope_at(self, along_m: float) -> float:
        return self._at(along_m)[4]

    def curvature_at(self, along_m: float) -> float:
        return float(self.curvature_per_m[int(along_m // self.step_m) % len(self.points)])

    def pursue(self, place: Place, lookahead_m: float, aim_offset_m: float = 0.0) -> float:
        """Pure pursuit: the steering whose arc meets the road `lookahead_m` further on."""
        aim = self.pose(Place(place.along_m + lookahead_m, aim_offset_m))
        right_m, ahead_m = seen_from(self.pose(place), aim)
        return steering_for(2 * right_m / max(right_m**2 + ahead_m**2, 1e-9))

    def path(self, place: Place, offsets_m: Matrix | None = None) -> Bearings:
        """The centre line ahead of a car at `place`, or a line that far right of each point."""
        x_m, z_m, heading_rad = self.pose(place)
        first = int(place.along_m // self.step_m)
        # From its outside, a hairpin can keep the road near the car for longer than FOLLOWED_M.
        ahead = np.arange(first, first + 2 * FOLLOWED_M) % len(self.points)
        east, _, north = self.points[ahead].T
        line = north - z_m + 1j * (east - x_m)
        if offsets_m is not None:
            line += 1j * offsets_m[ahead] * np.exp(1j * self.heading_rad[ahead])
        return bearings_of(line * np.exp(-1j * heading_rad))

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
