"""How a car answers its throttle and its steering, in the simulator and in replay."""

import math

from steer.car.pilot import MPS_PER_MPH, clamp
from steer.car.rig import Rig

# Fitted to Unity's logs.
FASTEST_MPS = 30.19 * MPS_PER_MPH  # its car passes its top speed by a little
FULL_THROTTLE_MPS2 = 5.6
DRAG_PER_S = 0.1
BRAKING_MPS2 = 7.0  # the hardest
FULL_BRAKE_MPS2 = BRAKING_MPS2 / 0.05  # what the brake would do if the tyres could
GRAVITY_MPS2 = 9.81

SPEEDING_UP_S = 0.5  # in which a pilot reaches the speed that it is asked for
MOTOR_S = 0.6  # in which a small car's speed follows its throttle
TYRES_MPS2 = 9.0  # what ordinary ones hold in a bend
SMALL_CAMERA_HEIGHT_M = 0.15  # about a Donkeycar's, before it is scaled


def next_speed(speed_mps: float, throttle: float, slope: float, dt_s: float) -> float:
    """The car has no reverse: braking, or a hill too steep, leaves it standing."""
    if throttle >= 0:
        push_mps2 = FULL_THROTTLE_MPS2 * clamp(throttle)
    else:
        push_mps2 = clamp(FULL_BRAKE_MPS2 * throttle, BRAKING_MPS2)
    push_mps2 -= GRAVITY_MPS2 * slope / math.hypot(1, slope)
    settled_mps = push_mps2 / DRAG_PER_S
    speed_mps = settled_mps + (speed_mps - settled_mps) * math.exp(-DRAG_PER_S * dt_s)
    return max(0.0, min(FASTEST_MPS, speed_mps))


def next_speed_of(rig: Rig, speed_mps: float, throttle: float, dt_s: float) -> float:
    """On level ground. Where only the throttle is known, the speed is in proportion to it."""
    if rig.tells_speed:
        return next_speed(speed_mps, throttle, 0.0, dt_s)
    share = max(0.0, throttle) / abs(rig.throttle) if rig.throttle else 1.0
    settled_mps = share * rig.speed_heights_per_s * rig.height_m
    return settled_mps + (speed_mps - settled_mps) * math.exp(-dt_s / MOTOR_S)


def tyres_mps2(rig: Rig) -> float:
    """Scaling a car scales its accelerations too, since its seconds stay as they are."""
    real_m = rig.camera_height_m or SMALL_CAMERA_HEIGHT_M
    return TYRES_MPS2 * (1.0 if rig.true_size else rig.height_m / real_m)


def held_per_m(curvature_per_m: float, speed_mps: float, grip_mps2: float) -> float:
    """As much of that curvature as the tyres hold. A car that asks for more runs wide."""
    return clamp(curvature_per_m, grip_mps2 / speed_mps**2) if speed_mps else curvature_per_m
