"""Driving by a predicted path: pure pursuit that allows for lag, and slows for what is coming."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from steer.car.images import Image
from steer.car.path import Bearings, Points, points_of, seen_after
from steer.car.rig import Command, curvature_of, steering_for
from steer.pilot.speed import LONGEST_STEP_S, SpeedControl

# Aiming further is smoother and cuts corners; smoothing more weaves under a lag that is not seen.
LOOKAHEAD_M = 8.5
SMOOTHING_M = 1.75
CRAWL_MPS = 5.0  # below this, smooth by time, so that a standing car can still turn its wheels
CORNERING_MPS2 = 3.0
SLOWEST_MPS = 5.0  # what a 7 m bend needs, and full lock is 5.8 m

COMMANDS_KEPT = 96  # commands, one for each picture: over half a second even at 144 Hz
WIRE_ROUNDING = 1e-5  # of full lock, on the wire
VOTES_KEPT = 0.9  # per frame, so that a change of lag is followed within a second
ENOUGH_VOTES = 2.5  # three echoes in a row; one may be chance, and some clients echo nothing


class PathPilot:
    def __init__(
        self,
        policy: Callable[[Image], Bearings],
        speed_mps: float,
        slow_for_bends: bool,
        smoothing_m: float = SMOOTHING_M,
    ) -> None:
        self._policy, self._smoothing_m = policy, smoothing_m
        self._top_mps, self._slow_for_bends = speed_mps, slow_for_bends
        self.reset()

    def reset(self) -> None:
        self._speed, self._lag = SpeedControl(self._top_mps), Lag()
        self._curvature_per_m: float | None = None

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        path = points_of(self._policy(frame))
        if self._slow_for_bends:
            # The path starts 5 m ahead, so it does not show the bend that the car is leaving.
            bend_per_m = max(sharpest_per_m(path), abs(self._curvature_per_m or 0), 1e-6)
            cornering_mps = max(SLOWEST_MPS, math.sqrt(CORNERING_MPS2 / bend_per_m))
            self._speed.target_mps = min(self._top_mps, cornering_mps)
        step_s = min(dt_s, LONGEST_STEP_S)
        # Aim from where this command will find the car.
        for steering, lasts_s in self._lag.pending(wheel, step_s):
            path = seen_after(path, curvature_of(steering), speed_mps * lasts_s)
        curvature_per_m = pursuit_per_m(path)
        if self._curvature_per_m is not None and self._smoothing_m:
            kept = math.exp(-max(speed_mps, CRAWL_MPS) * step_s / self._smoothing_m)
            curvature_per_m += kept * (self._curvature_per_m - curvature_per_m)
        self._curvature_per_m = curvature_per_m
        steering = steering_for(curvature_per_m)
        self._lag.send(steering)
        return Command(steering, self._speed.throttle(speed_mps, dt_s))


def steering_along(path: Bearings) -> float:
    """What the pilot aims for, before it allows for lag or smooths."""
    return steering_for(pursuit_per_m(points_of(path)))


def pursuit_per_m(path: Points) -> float:
    """The curvature of the arc that meets the path LOOKAHEAD_M away."""
    bearing_rad = np.interp(LOOKAHEAD_M, np.maximum.accumulate(np.abs(path)), np.angle(path))
    return 2 * math.sin(bearing_rad) / LOOKAHEAD_M


def sharpest_per_m(path: Points) -> float:
    """The greatest curvature in the path, wherever the car is across the road."""
    chords = np.diff(path)
    turns_rad = np.abs(np.angle(chords[1:] / chords[:-1]))
    return float((2 * turns_rad / (np.abs(chords[1:]) + np.abs(chords[:-1]))).max())


class Lag:
    def __init__(self) -> None:
        self._sent = deque([np.nan] * COMMANDS_KEPT, COMMANDS_KEPT)  # newest first
        self._lasted_s = deque([0.0] * COMMANDS_KEPT, COMMANDS_KEPT)  # each, until the next
        self._votes = np.zeros(COMMANDS_KEPT)

    def send(self, steering: float) -> None:
        self._sent.appendleft(steering)

    def pending(self, wheel: float | None, dt_s: float) -> list[tuple[float, float]]:
        """The commands sent since the one in force, oldest first, and how long each will last."""
        self._lasted_s.appendleft(dt_s)
        if wheel is None:
            return []
        echoed = np.abs(np.array(self._sent) - wheel) < WIRE_ROUNDING
        self._votes = VOTES_KEPT * self._votes + echoed
        behind = self._votes.argmax() if self._votes.max() > ENOUGH_VOTES else 0
        return [(self._sent[back], self._lasted_s[back]) for back in reversed(range(behind))]
