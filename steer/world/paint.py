"""The colours of the road, the land and the sky."""

import math

from numba import njit

from steer.data.images import Image
from steer.world.camera import Matrix
from steer.world.colours import Colour
from steer.world.landscape import WATER_M
from steer.world.look import Air, Ground
from steer.world.raycast import FAR_M
from steer.world.roadside import Roadside
from steer.world.textures import NOISE_PX, Grid
from steer.world.uprights import SHADOW_CELLS, SHADOW_CELLS_PER_M

_WRAP = NOISE_PX - 1
_POSITIVE = 64.0 * NOISE_PX  # added to a coordinate, so that truncating it rounds down


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def paint_land(
    image: Image, depth_m: Grid, spots: Grid, eye: Matrix, rays: Matrix, lap_m: float,
    roadside: Roadside, ground: Ground, air: Air,
    gravel: Grid, smooth: Grid, shadows: Grid, corner: tuple[float, float],
) -> None:  # fmt: skip
    bands, sections = roadside.bands, roadside.sections
    rows, columns = depth_m.shape
    sections_per_m, shift = (sections.shape[1] - 1e-3) / lap_m, ground.shift + _POSITIVE
    for row in range(rows):
        for column in range(columns):
            depth = depth_m[row, column]
            if depth >= FAR_M:
                continue
            x = eye[0] + depth * (rays[0, 0] * column + rays[0, 1] * row + rays[0, 2])
            y = eye[1] + depth * (rays[1, 0] * column + rays[1, 1] * row + rays[1, 2])
            z = eye[2] + depth * (rays[2, 0] * column + rays[2, 1] * row + rays[2, 2])
            offset_m, along_m = spots[row, column, 0], spots[row, column, 1]
            style = sections[1 if offset_m > 0 else 0, int(along_m * sections_per_m)]

            # A pixel covers a strip of road; averaging over it keeps far lines from flickering.
            beside = spots[row, column - 1 if column else 1, 0]
            below = spots[row + 1, column, 0] if row + 1 < rows else offset_m
            strip_m = 0.01 + 0.6 * (abs(offset_m - beside) + abs(offset_m - below))
            strip_m = 1.5 if strip_m > 1.5 else strip_m
            start_m = abs(abs(offset_m) - strip_m / 2)
            colour, grain, covered = (0.0, 0.0, 0.0), 0.0, 0.0
            for band in range(bands.shape[1]):
                if bands[style, band, 0] > start_m + covered * strip_m:
                    share = _unit((bands[style, band, 0] - start_m) / strip_m) - covered
                    phase = along_m * bands[style, band, 2]
                    at = 4 if phase - int(phase) < bands[style, band, 3] else 7
                    own = (
                        bands[style, band, at],
                        bands[style, band, at + 1],
                        bands[style, band, at + 2],
                    )
                    colour = _add(colour, own, share)
                    grain += share * bands[style, band, 1]
                    covered += share
                    if covered > 0.999:
                        break

            broad = _noise(smooth, 0.7 * x + shift, 0.7 * z + shift)
            per_m = ground.stains_per_m
            gain = 1 + ground.stains * smooth[_px(x * per_m + shift), _px(z * per_m + shift)]
            if covered <= 0.999:
                mottle = gravel[_px(1.5 * x + 2 * y + shift), _px(1.5 * z - 2 * y + shift)]
                own = _mix(ground.colour, ground.patches, _unit(0.5 + broad + 0.3 * mottle))
                steep = _unit(2.5 * spots[row, column, 2] - 0.6)
                own = _mix(own, ground.rock, steep)
                gain += (1 - covered) * (0.04 + 0.14 * steep) * mottle
                colour = _add(colour, ground.water if y < WATER_M + 0.05 else own, 1 - covered)
                grain += 0.6 * (1 - covered)
            elif abs(offset_m) < roadside.half_width_m:
                gain += ground.streaks * smooth[_px(0.6 * along_m), _px(14 * offset_m + shift)]
                colour = _mix(colour, air.haze, air.gloss * depth / (depth + 12))
            per_m = ground.grain_per_m
            speck = gravel[_px(x * per_m + shift), _px(z * per_m + shift)]
            gain += ground.grain * grain * speck * 90 / (90 + depth * depth * 0.5)

            shade = _unit(12 * (broad - air.shade_above))
            i, j = (x - corner[0]) * SHADOW_CELLS_PER_M, (z - corner[1]) * SHADOW_CELLS_PER_M
            if 0 <= i < SHADOW_CELLS - 1 and 0 <= j < SHADOW_CELLS - 1:
                shade = _unit(shade + _noise(shadows, j, i))
            gain *= 1 - air.shadow * shade
            light = air.light
            lit = (
                colour[0] * gain * light[0],
                colour[1] * gain * light[1],
                colour[2] * gain * light[2],
            )
            red, green, blue = _mix(lit, air.haze, depth / (depth + air.visibility_m))
            image[row, column, 0] = _byte(red)
            image[row, column, 1] = _byte(green)
            image[row, column, 2] = _byte(blue)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def paint_sky(
    image: Image, depth_m: Grid, rays: Matrix, air: Air, shift: float, gravel: Grid, smooth: Grid
) -> None:
    rows, columns = depth_m.shape
    light, distant = air.light, air.skyline
    hills = distant[0] * light[0], distant[1] * light[1], distant[2] * light[2]
    hills = _mix(hills, air.haze, FAR_M / (FAR_M + air.visibility_m))
    for column in range(columns):
        east = rays[0, 0] * column + rays[0, 1] * rows / 3 + rays[0, 2]
        north = rays[2, 0] * column + rays[2, 1] * rows / 3 + rays[2, 2]
        bearing = math.atan2(east, north) / math.tau * NOISE_PX + _POSITIVE
        flatten = 1 / math.sqrt(east * east + north * north)
        crest = air.skyline_rise * (0.7 + 0.5 * _noise(smooth, shift, bearing))
        for row in range(rows):
            if depth_m[row, column] < FAR_M:
                break
            rise = (rays[1, 0] * column + rays[1, 1] * row + rays[1, 2]) * flatten
            if rise < crest:
                rough = gravel[_px(_POSITIVE + 150 * rise), _px(4 * bearing)]
                colour = _mix(hills, air.haze, 0.1 + 0.08 * rough)
            else:
                cloud = air.clouds * smooth[_px(shift + 200 * rise + _POSITIVE), _px(2 * bearing)]
                colour = _mix(air.haze, air.sky, _unit(_unit(3.5 * rise) - _unit(cloud)))
            image[row, column, 0] = _byte(colour[0])
            image[row, column, 1] = _byte(colour[1])
            image[row, column, 2] = _byte(colour[2])


@njit(fastmath=True)
def _noise(tile: Grid, row: float, column: float) -> float:
    v, u = row - int(row), column - int(column)
    j, i, next_j, next_i = _px(row), _px(column), _px(row + 1), _px(column + 1)
    low = tile[j, i] + u * (tile[j, next_i] - tile[j, i])
    return low + v * (tile[next_j, i] + u * (tile[next_j, next_i] - tile[next_j, i]) - low)


@njit(fastmath=True)
def _px(coordinate: float) -> int:
    return int(coordinate) & _WRAP


@njit(fastmath=True)
def _unit(value: float) -> float:
    return 0.0 if value < 0 else 1.0 if value > 1 else value


@njit(fastmath=True)
def _byte(value: float) -> int:
    return int(0.0 if value < 0 else 255.0 if value > 255 else value)


@njit(fastmath=True)
def _add(total: Colour, more: Colour, share: float) -> Colour:
    return total[0] + share * more[0], total[1] + share * more[1], total[2] + share * more[2]


@njit(fastmath=True)
def _mix(first: Colour, second: Colour, share: float) -> Colour:
    return _add(_add(first, first, -share), second, share)
