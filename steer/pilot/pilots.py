"""The pilot that the judges drive and the server runs."""

import math
from collections.abc import Callable

from steer.data.images import Image
from steer.pilot.network import Network
from steer.world.car import Command, clamp
from steer.world.rollout import Pilot

# The car accelerates at 5.6 m/s² per unit of throttle, so these settle in about two seconds.
THROTTLE_PER_MPS = 0.35
THROTTLE_PER_M = 0.15
HARDEST_BRAKING = -0.05  # already the tyres' limit, and about as strong as full throttle
# Under 5 mph a negative throttle reverses, and braking down to that speed can jam the brake.
SLOWEST_BRAKING_MPS = 3.0
LONGEST_STEP_S = 0.25  # a pause in the frames is no reason to wind up


class SpeedControl:
    """A PI controller whose integral never pushes the throttle further past a limit."""

    def __init__(self, target_mps: float) -> None:
        self.target_mps = target_mps
        self._lag_m = 0.0

    def reset(self) -> None:
        self._lag_m = 0.0

    def throttle(self, speed_mps: float, dt_s: float) -> float:
        error_mps = self.target_mps - speed_mps
        lag_m = self._lag_m + error_mps * min(dt_s, LONGEST_STEP_S)
        wanted = THROTTLE_PER_MPS * error_mps + THROTTLE_PER_M * lag_m
        effort = max(-1.0 if speed_mps > SLOWEST_BRAKING_MPS else 0.0, min(1.0, wanted))
        if (wanted - effort) * error_mps <= 0:
            self._lag_m = lag_m
        return effort if effort >= 0 else -effort * HARDEST_BRAKING


class SteeringPilot:
    """Steers as `policy` says and holds a speed."""

    def __init__(self, policy: Callable[[Image], float], speed_mps: float) -> None:
        self._policy = policy
        self._speed = SpeedControl(speed_mps)

    def reset(self) -> None:
        self._speed.reset()

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        steering = self._policy(frame)
        steering = clamp(steering) if math.isfinite(steering) else 0.0
        return Command(steering, self._speed.throttle(speed_mps, dt_s))


def pilot_for(network: Network, speed_mps: float, slow_for_bends: bool) -> Pilot:
    """What drives a model, for every judge and for the server."""
    return SteeringPilot(network, speed_mps)


def never_steer(frame: Image) -> float:
    return 0.0
