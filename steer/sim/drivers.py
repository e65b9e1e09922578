"""Pilots that know where the road is, and so need no picture."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

from steer.car.images import Image
from steer.car.motion import DRAG_PER_S, FULL_THROTTLE_MPS2, GRAVITY_MPS2
from steer.car.pilot import Command, clamp
from steer.car.rig import HALF_TRACK_M
from steer.sim.world import RATE_HZ, TrackWorld

KEY_PRESSED_PER_S = 2.5  # how fast Unity turns the wheel while a key is down
KEY_RELEASED_PER_S = 3.0


@dataclass
class Driver:
    """Holds a speed. After `act`, `label` is the steering that a recording should hold."""

    world: TrackWorld
    speed_mps: float

    def __post_init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._rng = Random(f"driver {self.world.scenario.seed}")
        self._time_s = self.label = 0.0

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        self._time_s += dt_s
        climb_mps2 = GRAVITY_MPS2 * self.world.track.slope_at(self.world.position.along_m)
        wanted_mps2 = 2 * (self._wanted_mps() - speed_mps) + DRAG_PER_S * speed_mps + climb_mps2
        throttle = wanted_mps2 / FULL_THROTTLE_MPS2
        # The brake is some twenty times stronger than the engine.
        return Command(self._steer(), clamp(throttle if throttle > 0 else throttle / 20))

    def _steer(self) -> float:
        raise NotImplementedError

    def _wanted_mps(self) -> float:
        return self.speed_mps

    def _pursue(self, lookahead_m: float, aim_offset_m: float = 0.0) -> float:
        return self.world.track.pursue(self.world.position, lookahead_m, aim_offset_m)


@dataclass
class Expert(Driver):
    """Follows the centre line. Gusts of up to `disturbance` push the wheel but not the label,
    so a recording shows how to recover (Laskey et al., DART, arXiv 1703.09327)."""

    LOOKAHEAD_M = 5.0
    disturbance: float = 0.0

    def reset(self) -> None:
        super().reset()
        self._gust, self._gust_ends_s = 0.0, 1.0

    def _steer(self) -> float:
        if self._time_s >= self._gust_ends_s:
            self._gust = 0.0 if self._gust else self.disturbance * self._rng.uniform(-1, 1)
            self._gust_ends_s += self._rng.uniform(*((0.3, 0.8) if self._gust else (1, 3)))
        self.label = self._pursue(self.LOOKAHEAD_M)
        return clamp(self.label + self._gust)


class Keyboard(Driver):
    """Taps a key once the steering it owes has added up, and wanders a little, as people do."""

    LOOKAHEAD_M = 8.0

    def reset(self) -> None:
        super().reset()
        self._owed, self._patience = 0.0, 0.2
        self._room_m = self.world.half_width_m - HALF_TRACK_M - 0.9  # to each side
        self._phase_rad = self._rng.uniform(0, math.tau)

    def _steer(self) -> float:
        wanted = self._pursue(self.LOOKAHEAD_M, self._aim_offset_m())
        self._owed = 0.8 * self._owed + wanted - self.label
        if abs(self._owed) > self._patience and self._owed * self.label >= 0:
            self.label = clamp(self.label + math.copysign(KEY_PRESSED_PER_S / RATE_HZ, self._owed))
        elif self.label:
            self.label -= clamp(self.label, KEY_RELEASED_PER_S / RATE_HZ)
            self._patience = self._rng.uniform(0.1, 0.35)
        return self.label

    def _aim_offset_m(self) -> float:
        return 0.4 * math.sin(self._phase_rad + self._time_s * math.tau / 11)


class Wandering(Keyboard):
    """Weaves across most of the road, as a careless driver does."""

    def _aim_offset_m(self) -> float:
        slow, quick = (math.sin(self._phase_rad + self._time_s * math.tau / s) for s in (23, 7))
        return self._room_m * (slow + quick) / 2


@dataclass
class Recovery(Keyboard):
    """Zigzags between the centre line and one edge: `side` is -1 for the left, 1 for the right."""

    PERIOD_S = 5.0
    SHARP_PER_M = 1 / 14  # keys cut such a bend so much that only the middle of the road is safe
    side: int

    def _aim_offset_m(self) -> float:
        track, along_m = self.world.track, self.world.position.along_m
        if any(abs(track.curvature_at(along_m + m)) > self.SHARP_PER_M for m in range(0, 20, 2)):
            return 0.0
        outward = min(1.0, max(0.0, 2 * (self._time_s / self.PERIOD_S % 1) - 0.5))
        return self.side * self._room_m * outward


@dataclass
class Stylist(Driver):
    """Has a line and a speed of its own for a clone to copy, and wavers a little about them."""

    LOOKAHEAD_M, CLEARANCE_M = 6.0, 0.8  # the latter from a wheel to the edge
    BRAKING_MPS2 = 2.0
    side_m: float = 0.0
    cutting_m: float = 0.0  # how far inside it takes a sharp bend
    cornering_mps2: float = 3.5

    def _steer(self) -> float:
        bend_per_m = sum(self._bends_per_m(-4, 16)) / 20
        aim_m = self.side_m + self.cutting_m * math.tanh(bend_per_m / 0.03)
        room_m = self.world.half_width_m - HALF_TRACK_M - self.CLEARANCE_M
        wavering_m = 0.1 * math.sin(self._time_s * math.tau / 9)
        self.label = self._pursue(self.LOOKAHEAD_M, clamp(aim_m, room_m) + wavering_m)
        return self.label

    def _wanted_mps(self) -> float:
        """Slow enough to brake gently for each bend ahead."""
        squares = (
            self.cornering_mps2 / max(abs(bend_per_m), 1e-6)
            + 2 * self.BRAKING_MPS2 * max(0, away_m - 5)
            for away_m, bend_per_m in enumerate(self._bends_per_m(0, 45))
        )
        return min(self.speed_mps, math.sqrt(min(squares)))

    def _bends_per_m(self, first_m: int, end_m: int) -> list[float]:
        track, along_m = self.world.track, self.world.position.along_m
        return [track.curvature_at(along_m + away_m) for away_m in range(first_m, end_m)]


DRIVERS: dict[str, Callable[[TrackWorld, float], Driver]] = {
    "expert": partial(Expert, disturbance=0.4),
    "keyboard": Keyboard,
    "wandering": Wandering,
    "recovery-left": partial(Recovery, side=-1),
    "recovery-right": partial(Recovery, side=1),
    "keeps-right": partial(Stylist, side_m=2.0),
    "cuts-corners": partial(Stylist, cutting_m=1.5, cornering_mps2=4.5),
    "slows-in-bends": partial(Stylist, cornering_mps2=1.2),
}
