"""How a car answers its throttle and its steering, in the simulator and in replay."""

import math
from functools import cache

from steer.car.pilot import MOTOR_S, MPS_PER_MPH, Car, clamp
from steer.car.rig import THROTTLES, Rig

# Fitted to Unity's logs.
FASTEST_MPS = 30.19 * MPS_PER_MPH  # its car passes its top speed by a little
FULL_THROTTLE_MPS2 = 5.6
DRAG_PER_S = 0.1
BRAKING_MPS2 = 7.0  # the hardest
FULL_BRAKE_MPS2 = BRAKING_MPS2 / 0.05  # what the brake would do if the tyres could
GRAVITY_MPS2 = 9.81

SPEEDING_UP_S = 0.5  # in which a pilot reaches the speed that it is asked for
MOST_PACE = 2.0  # times a small car's usual speed; no tub shows what lies beyond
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
    """On level ground. Forward is positive."""
    if rig.tells_speed:
        return next_speed(speed_mps, throttle, 0.0, dt_s)
    settled_mps = min(MOST_PACE, motor_of(rig).pace_at(throttle)) * rig.usual_mps
    return settled_mps + (speed_mps - settled_mps) * math.exp(-dt_s / MOTOR_S)


@cache
def motor_of(rig: Rig) -> Car:
    """All that a pilot is told of a car, but for its camera and its steering."""
    controls = rig.model_dump(include={"tells_speed", "lag_s", *THROTTLES})
    return Car(usual_mps=rig.usual_mps, **controls)


def tyres_mps2(rig: Rig) -> float:
    """Scaling a car scales its accelerations too, since its seconds stay as they are."""
    real_m = rig.camera_height_m or SMALL_CAMERA_HEIGHT_M
    return TYRES_MPS2 * (1.0 if rig.true_size else rig.height_m / real_m)


def held_per_m(curvature_per_m: float, speed_mps: float, grip_mps2: float) -> float:
    """As much of that curvature as the tyres hold. A car that asks for more runs wide."""
    return clamp(curvature_per_m, grip_mps2 / speed_mps**2) if speed_mps else curvature_per_m
