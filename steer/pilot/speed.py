"""Holding a speed, on the flat and on hills."""

from steer.car.rig import MPS_PER_MPH
from steer.params import FIRST_CONTROLLER, Controller

HARDEST_BRAKING = -0.05  # already the tyres' limit, and about as strong as full throttle
LONGEST_STEP_S = 0.25  # a pause in the frames is no reason to wind up

# Under this speed a negative throttle reverses, and nothing else takes Unity's brake off.
# So braking that ends just as the car gets there latches the brake.
LATCHING_MPS = 5 * MPS_PER_MPH
SLOWEST_BRAKING_MPS = 3.0
EASING_MPS = 7.0  # what full braking takes off in a second, which outlasts a slow frame and its lag
LONGEST_LAG_S = 2.0  # a car that has kept its speed for this long after braking is not latched
RELEASE = -0.001  # a throttle too weak to move the car
RELEASE_S = 0.3  # more than one step, so that a step of Unity's physics meets it at any frame rate


class SpeedControl:
    """A PI controller whose integral never pushes the throttle further past a limit."""

    def __init__(self, target_mps: float, settings: Controller = FIRST_CONTROLLER) -> None:
        self.target_mps, self._settings = target_mps, settings
        self.reset()

    def reset(self) -> None:
        self._lag_m = 0.0
        self._unbraked_s = 0.0
        self._release_s = 0.0  # still owed since the last braking

    def throttle(self, speed_mps: float, dt_s: float) -> float:
        step_s = min(dt_s, LONGEST_STEP_S)
        effort = self._effort(speed_mps, step_s)
        if effort < 0:
            self._unbraked_s, self._release_s = 0.0, RELEASE_S
            return -effort * HARDEST_BRAKING
        self._unbraked_s += step_s
        if speed_mps <= LATCHING_MPS and self._release_s > 0:
            self._release_s -= step_s
            return RELEASE
        if self._unbraked_s > LONGEST_LAG_S:
            self._release_s = 0.0
        return effort

    def _effort(self, speed_mps: float, step_s: float) -> float:
        """From -1, the hardest braking, to 1."""
        error_mps = self.target_mps - speed_mps
        lag_m = self._lag_m + error_mps * step_s
        wanted = self._settings.throttle_per_mps * error_mps + self._settings.throttle_per_m * lag_m
        effort = max(self._least_effort(speed_mps), min(1.0, wanted))
        if (wanted - effort) * error_mps <= 0:
            self._lag_m = lag_m
        return effort

    def _least_effort(self, speed_mps: float) -> float:
        if speed_mps <= SLOWEST_BRAKING_MPS:
            return 0.0
        if self.target_mps < SLOWEST_BRAKING_MPS:  # the error alone would not ease off in time
            return max(-1.0, (LATCHING_MPS - speed_mps) / EASING_MPS)
        return -1.0
