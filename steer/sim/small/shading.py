"""What the panorama's compiled loops share. Its arrays run by column, then row."""

from typing import NamedTuple

from steer.sim.render.jit import inlined
from steer.sim.render.materials import Colour, Grid

FAR_M = 1e4  # the depth of a pixel that shows no upright thing
POSITIVE = 16384.0  # added to a coordinate, so that truncating it rounds down


class Eye(NamedTuple):
    x_m: float
    z_m: float
    height_m: float
    left_rad: float  # the heading of the first column
    top_rad: float  # the elevation of the first row
    step_rad: float  # from pixel to pixel
    smear_m: float  # how far it moves while the shutter is open


@inlined
def dashes(at_m: float, period_m: float, length_m: float, blur_m: float) -> float:
    """The share of the `blur_m` around `at_m` that dashes cover."""
    start, share = POSITIVE + (at_m - blur_m / 2) / period_m, length_m / period_m
    end = start + blur_m / period_m
    covered = (int(end) - int(start)) * share + min(end - int(end), share)
    return (covered - min(start - int(start), share)) * period_m / blur_m


@inlined
def scaled(colour: Colour, gain: float) -> Colour:
    return colour[0] * gain, colour[1] * gain, colour[2] * gain


@inlined
def put(image: Grid, column: int, row: int, colour: Colour) -> None:
    image[column, row, 0], image[column, row, 1], image[column, row, 2] = colour
