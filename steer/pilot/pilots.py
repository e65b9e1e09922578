"""The pilot that the judges drive and the server runs."""

import math
from collections.abc import Callable

from steer.car.images import Image
from steer.car.rig import Command, clamp
from steer.car.rollout import Pilot
from steer.pilot.network import Network
from steer.pilot.path_pilot import PathPilot
from steer.pilot.speed import SpeedControl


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
    if network.predicts_path:
        return PathPilot(network.path, speed_mps, slow_for_bends)
    return SteeringPilot(network, speed_mps)


def never_steer(frame: Image) -> float:
    return 0.0
