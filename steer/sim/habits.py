"""A driver's habits, and the line and the speeds that they give on a road that is new to them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from steer.car.path import FOLLOWED_M
from steer.car.pilot import FIRST_CONTROLLER, Bearings
from steer.car.rig import HALF_TRACK_M, TOP_SPEED_MPS
from steer.sim.track import Place, Track

Values = NDArray[np.float64]  # one for each metre of a road

SMOOTHED_M = 3.0  # a survey knows a road's bends no more finely
AROUND_M = (-14, -7, 0, 7, 14)  # the bends this far ahead of a driver shape the line
BENDS_PER_M = (0.0, 0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.06, 0.08, 0.12)
LEAVING_M = 4  # a driver speeds up once the bend is this far behind
CLEARANCE_M = 0.8  # from a wheel to the edge, on a road too narrow for the driver's usual line


@dataclass(frozen=True)
class Habits:
    speeds_mps: tuple[float, ...]  # for each of BENDS_PER_M, when that is the sharpest in sight
    foresight_m: int = 18  # a bend this near counts in full,
    fading: float = 20.0  # and each metre more adds this many to its radius
    side_m: float = 0.0  # right of the centre, on a straight
    cuts_m2: tuple[float, ...] = (0.0,) * len(AROUND_M)  # and for each unit of those bends,
    sharpest_per_m: float = 0.0  # up to this one, beyond which there is no more road to cut

    def line_on(self, track: Track, top_mps: float = TOP_SPEED_MPS) -> "Line":
        # A lap on each side, since the track is a loop.
        bends_per_m = smoothed(np.tile(track.curvature_per_m, 3))
        lap = slice(len(track.points), 2 * len(track.points))
        offsets_m = self.side_m + bends_around(bends_per_m, self.sharpest_per_m) @ self.cuts_m2
        in_sight_per_m = sharpest_in_sight(bends_per_m, self.foresight_m, self.fading)
        speeds_mps = np.interp(in_sight_per_m, BENDS_PER_M, self.speeds_mps).clip(max=top_mps)
        return Line(track, offsets_m[lap], speeds_mps[lap])


def cornering_speeds(cornering_mps2: float) -> Values:
    return np.sqrt(cornering_mps2 / np.maximum(BENDS_PER_M, 1e-6))


# It keeps to the centre, and slows for bends as a pilot does that has learnt no speed.
CAREFUL = Habits(
    tuple(
        cornering_speeds(FIRST_CONTROLLER.cornering_mps2)
        .clip(FIRST_CONTROLLER.slowest_mps, TOP_SPEED_MPS)
        .tolist()
    )
)


def smoothed(curvatures_per_m: Values) -> Values:
    return gaussian_filter1d(curvatures_per_m, SMOOTHED_M, mode="nearest")


def bends_around(bends_per_m: Values, sharpest_per_m: float) -> NDArray[np.float64]:
    """A column for each of AROUND_M."""
    metres = np.arange(len(bends_per_m))[:, None] + AROUND_M
    return bends_per_m.take(metres, mode="clip").clip(-sharpest_per_m, sharpest_per_m)


def sharpest_in_sight(bends_per_m: Values, foresight_m: int, fading: float) -> Values:
    """To brake evenly for a bend is to drive as if its radius grew with its distance."""
    away_m = np.arange(-LEAVING_M, FOLLOWED_M)
    ahead_per_m = np.abs(bends_per_m).take(
        np.arange(len(bends_per_m))[:, None] + away_m, mode="clip"
    )
    return (ahead_per_m / (1 + ahead_per_m * fading * (away_m - foresight_m).clip(min=0))).max(
        axis=1
    )


class Line:
    """With an offset and a speed for each of the track's points."""

    def __init__(self, track: Track, offsets_m: Values, speeds_mps: Values) -> None:
        self._track, self._offsets_m, self._speeds_mps = track, offsets_m, speeds_mps
        # A line on the inside of a bend is shorter than the road.
        steps_m = track.step_m * (1 - track.curvature_per_m * offsets_m)
        self._times_s = np.r_[0, np.cumsum(steps_m / speeds_mps)]

    def place(self, along_m: float, half_width_m: float) -> Place:
        whole, part = divmod(along_m / self._track.step_m, 1)
        offsets_m = self._offsets_m.take(int(whole) + np.arange(2), mode="wrap")
        here_m, next_m = _on_the_road(offsets_m, half_width_m).tolist()
        heading_rad = (next_m - here_m) / self._track.step_m
        return Place(along_m, here_m + part * (next_m - here_m), heading_rad)

    def speed_mps(self, along_m: float) -> float:
        return float(self._speeds_mps.take(round(along_m / self._track.step_m), mode="wrap"))

    def due_s(self, along_m: float) -> float:
        laps, points = divmod(along_m / self._track.step_m, len(self._speeds_mps))
        lap_s = np.interp(points, np.arange(len(self._times_s)), self._times_s)
        return float(laps * self._times_s[-1] + lap_s)

    def path(self, place: Place, half_width_m: float) -> Bearings:
        """The line ahead of a car at `place`."""
        return self._track.path(place, _on_the_road(self._offsets_m, half_width_m))


def _on_the_road(offsets_m: Values, half_width_m: float) -> Values:
    room_m = half_width_m - HALF_TRACK_M - CLEARANCE_M
    return offsets_m.clip(-room_m, room_m)
