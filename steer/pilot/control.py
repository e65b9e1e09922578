"""Driving by a predicted path: pure pursuit that allows for lag, and slows for what is coming."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from steer.car.images import Image
from steer.car.path import Bearings, Points, points_of, pursuit_per_m, seen_after
from steer.car.rig import Command, curvature_of, steering_for
from steer.params import FIRST_CONTROLLER, Controller
from steer.pilot.speed import LONGEST_STEP_S, SpeedControl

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
        settings: Controller = FIRST_CONTROLLER,
    ) -> None:
        self._policy, self._settings = policy, settings
        self._top_mps, self._slow_for_bends = speed_mps, slow_for_bends
        self.reset()

    def reset(self) -> None:
        self._speed, self._lag = SpeedControl(self._top_mps, self._settings), Lag()
        self._curvature_per_m: float | None = None

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        path, settings = points_of(self._policy(frame)), self._settings
        if self._slow_for_bends:
            # The path starts 5 m ahead, so it does not show the bend that the car is leaving.
            bend_per_m = max(sharpest_per_m(path), abs(self._curvature_per_m or 0), 1e-6)
            cornering_mps = math.sqrt(settings.cornering_mps2 / bend_per_m)
            self._speed.target_mps = min(self._top_mps, max(settings.slowest_mps, cornering_mps))
        step_s = min(dt_s, LONGEST_STEP_S)
        # Aim from where this command will find the car.
        for steering, lasts_s in self._lag.pending(wheel, step_s):
            path = seen_after(path, curvature_of(steering), speed_mps * lasts_s)
        curvature_per_m = pursuit_per_m(path, settings.lookahead_m)
        if self._curvature_per_m is not None and settings.smoothing_m:
            kept = math.exp(-max(speed_mps, settings.crawl_mps) * step_s / settings.smoothing_m)
            curvature_per_m += kept * (self._curvature_per_m - curvature_per_m)
        self._curvature_per_m = curvature_per_m
        steering = steering_for(curvature_per_m)
        self._lag.send(steering)
        return Command(steering, self._speed.throttle(speed_mps, dt_s))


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
