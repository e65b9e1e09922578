"""How the car's body carries a camera: on four wheels, and leaning on its springs."""

import math
from dataclasses import replace
from typing import NamedTuple

from steer.car.camera import Camera
from steer.car.rig import HALF_TRACK_M
from steer.sim.track import Place, Track

FRONT_AXLE_M, REAR_AXLE_M = 1.27, -1.6
SETTLING_S = 0.25
PITCH_DEG_PER_MPS2, ROLL_DEG_PER_MPS2 = 0.25, 0.45


class Load(NamedTuple):
    """The accelerations that the springs have taken up."""

    forward_mps2: float = 0.0
    right_mps2: float = 0.0

    def towards(self, other: "Load", dt_s: float) -> "Load":
        share = 1 - math.exp(-dt_s / SETTLING_S)
        return Load(*(old + share * (new - old) for old, new in zip(self, other, strict=True)))


def carried(camera: Camera, track: Track, place: Place, load: Load) -> Camera:
    """`camera` as it stands to the plane of the road under the middle of the car."""
    front_left, front_right, rear_left, rear_right = (
        _rise_m(track, place, ahead_m, right_m)
        for ahead_m in (FRONT_AXLE_M, REAR_AXLE_M)
        for right_m in (-HALF_TRACK_M, HALF_TRACK_M)
    )
    front_m, rear_m = (front_left + front_right) / 2, (rear_left + rear_right) / 2
    nose_up_rad = (front_m - rear_m) / (FRONT_AXLE_M - REAR_AXLE_M)
    nose_up_rad += math.radians(PITCH_DEG_PER_MPS2 * load.forward_mps2)
    left_rad = (front_right + rear_right - front_left - rear_left) / (4 * HALF_TRACK_M)
    left_rad += math.radians(ROLL_DEG_PER_MPS2 * load.right_mps2)
    lift_m = front_m + nose_up_rad * (camera.z_m - FRONT_AXLE_M) + left_rad * camera.x_m
    return replace(
        camera,
        height_m=camera.height_m + lift_m,
        pitch_rad=camera.pitch_rad - nose_up_rad,
        roll_rad=camera.roll_rad + left_rad,
    )


def _rise_m(track: Track, place: Place, ahead_m: float, right_m: float) -> float:
    """How far the road under a wheel is above that plane."""
    along_m, offset_m, heading_rad = place
    cos, sin = math.cos(heading_rad), math.sin(heading_rad)
    onward_m, across_m = ahead_m * cos - right_m * sin, offset_m + ahead_m * sin + right_m * cos
    # The inside of a bend climbs as much as the centre line does, in fewer metres.
    stretch = max(0.3, 1 - track.curvature_at(along_m) * across_m)
    plane_m = track.height_m(along_m) + track.slope_at(along_m) * onward_m
    return track.height_m(along_m + onward_m / stretch) - plane_m
