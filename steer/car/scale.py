"""The units in which a car's lengths and speeds are shown.

The pipeline's metres are those of a car that is scaled up, and mean nothing to its owner.
"""

from typing import NamedTuple

from steer.car.pilot import MPS_PER_MPH
from steer.car.rig import Rig

USUAL_LANE_M = 6.4  # the lane that is put round a driver's line, where none is marked


class Unit(NamedTuple):
    name: str
    factor: float  # from the pipeline's metres, or its metres a second
    digits: int

    def __call__(self, value: float) -> str:
        gap = " " if self.name[:1].isalpha() else ""
        return f"{value * self.factor:.{self.digits}f}{gap}{self.name}"


class Scale(NamedTuple):
    offset: Unit
    length: Unit
    journey: Unit
    speed: Unit


FULL_SIZE = Scale(
    Unit("m", 1, 2), Unit("m", 1, 1), Unit("km", 1e-3, 1), Unit("mph", 1 / MPS_PER_MPH, 0)
)


def scale_of(rig: Rig, lane_m: float = USUAL_LANE_M) -> Scale:
    """A small car's lane is the one thing whose size is known, until its user measures another."""
    if rig.true_size:
        return FULL_SIZE
    share = Unit("% of the lane", 100 / lane_m, 0)
    if rig.camera_height_m is None:
        lanes = Unit("lane widths", 1 / lane_m, 1)
        return Scale(share, lanes, lanes._replace(digits=0), lanes._replace(name="lane widths/s"))
    real = rig.camera_height_m / rig.height_m
    return Scale(share, Unit("m", real, 2), Unit("m", real, 0), Unit("m/s", real, 1))
