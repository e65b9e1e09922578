"""How the Udacity simulator's car moves, by the laws fitted to its logs."""

import math

from steer.car.rig import MPS_PER_MPH, clamp, curvature_of
from steer.world.track import Pose

TOP_SPEED_MPS = 30.19 * MPS_PER_MPH
FULL_THROTTLE_MPS2 = 5.6
DRAG_PER_S = 0.1
GRIP_MPS2 = 7.0  # the hardest braking
FULL_BRAKE_MPS2 = GRIP_MPS2 / 0.05  # what the brake would do if the tyres could
GRAVITY_MPS2 = 9.81


def next_speed(speed_mps: float, throttle: float, slope: float, dt_s: float) -> float:
    """The car has no reverse: braking, or a hill too steep, leaves it standing."""
    if throttle >= 0:
        push_mps2 = FULL_THROTTLE_MPS2 * clamp(throttle)
    else:
        push_mps2 = clamp(FULL_BRAKE_MPS2 * throttle, GRIP_MPS2)
    push_mps2 -= GRAVITY_MPS2 * slope / math.hypot(1, slope)
    settled_mps = push_mps2 / DRAG_PER_S
    speed_mps = settled_mps + (speed_mps - settled_mps) * math.exp(-DRAG_PER_S * dt_s)
    return max(0.0, min(TOP_SPEED_MPS, speed_mps))


def next_pose(pose: Pose, steering: float, distance_m: float) -> Pose:
    """Along the exact arc, so that the path does not depend on the size of a step."""
    half_turn_rad = curvature_of(steering) * distance_m / 2
    chord_m = distance_m * (math.sin(half_turn_rad) / half_turn_rad if half_turn_rad else 1)
    bearing_rad = pose.heading_rad + half_turn_rad
    return Pose(
        pose.x_m + chord_m * math.sin(bearing_rad),
        pose.z_m + chord_m * math.cos(bearing_rad),
        bearing_rad + half_turn_rad,
    )
