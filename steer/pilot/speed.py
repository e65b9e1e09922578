"""Holding a speed, on the flat and on hills."""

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
