"""The colours of the road, the land and the sky."""

import math

import numpy as np

from steer.car.camera import Matrix
from steer.car.images import Image
from steer.sim.render.jit import inlined, kernel
from steer.sim.render.landscape import WATER_M, Landscape
from steer.sim.render.look import Air, Ground
from steer.sim.render.materials import NOISE_PX, Colour, Grid
from steer.sim.render.raycast import FAR_M, height_at
from steer.sim.render.roadside import Roadside
from steer.sim.render.uprights import SHADOW_CELLS, SHADOW_CELLS_PER_M

_WRAP = NOISE_PX - 1
_POSITIVE = 64.0 * NOISE_PX  # added to a coordinate, so that truncating it rounds down
# Inside one band, pixels this close on the ground and in angle differ only in their gravel.
PATCH_M, PATCH_RAD = 0.2, 0.02
PENUMBRA_M = 0.15  # in height, of the land's own shadow


@kernel
def paint_land(
    image: Image, depth_m: Grid, spots: Grid, eye: Matrix, rays: Matrix, land: Landscape,
    roadside: Roadside, ground: Ground, air: Air,
    gravel: Grid, smooth: Grid, shadows: Grid, corner: tuple[float, float],
) -> None:  # fmt: skip
    bands, sections = roadside.bands, roadside.sections
    rows, columns = depth_m.shape
    sections_per_m, shift = (sections.shape[1] - 1e-3) / land.lap_m, ground.shift + _POSITIVE
    px_per_rad = 1 / math.sqrt(rays[0, 0] ** 2 + rays[2, 0] ** 2)
    for row in range(rows):
        column = 0
        while column < columns:
            depth = depth_m[row, column]
            if depth >= FAR_M:
                column += 1
                continue
            x = eye[0] + depth * (rays[0, 0] * column + rays[0, 1] * row + rays[0, 2])
            y = eye[1] + depth * (rays[1, 0] * column + rays[1, 1] * row + rays[1, 2])
            z = eye[2] + depth * (rays[2, 0] * column + rays[2, 1] * row + rays[2, 2])
            offset_m, along_m = spots[row, column, 0], spots[row, column, 1]
            style = sections[1 if offset_m > 0 else 0, int(along_m * sections_per_m)]
            beside_m = abs(offset_m - spots[row, column - 1 if column else 1, 0])
            below_m = abs(offset_m - spots[min(row + 1, rows - 1), column, 0])
            strip_m = min(1.5, 0.01 + 0.6 * (beside_m + below_m))
            colour, grain, covered, room_m = _average(bands, style, abs(offset_m), along_m, strip_m)

            broad = sampled(smooth, 0.7 * x + shift, 0.7 * z + shift)
            per_m = ground.stains_per_m
            gain = 1 + ground.stains * smooth[_px(x * per_m + shift), _px(z * per_m + shift)]
            if covered < 1:
                mottle = gravel[_px(1.5 * x + 2 * y + shift), _px(1.5 * z - 2 * y + shift)]
                steep = unit(2.5 * spots[row, column, 2] - 0.6)
                soil = mix(ground.colour, ground.patches, unit(0.5 + broad + 0.3 * mottle))
                soil = ground.water if y < WATER_M + 0.05 else mix(soil, ground.rock, steep)
                colour, grain = _add(colour, soil, 1 - covered), grain + 0.6 * (1 - covered)
                gain += (1 - covered) * (0.04 + 0.14 * steep) * mottle
                if ground.crags and y >= WATER_M + 0.05:
                    rough = _crag(gravel, ground.crags_per_m, x + shift, y + shift, z + shift)
                    rough *= (0.4 + 0.6 * steep) * 70 / (70 + depth)  # far off it would sparkle
                    gain *= max(0.2, 1 + (1 - covered) * ground.crags * rough)
            elif abs(offset_m) < roadside.half_width_m:
                gain += ground.streaks * smooth[_px(0.6 * along_m), _px(14 * offset_m + shift)]
                colour = mix(colour, air.haze, air.gloss * depth / (depth + 12))

            shade = unit(12 * (broad - air.shade_above))
            i, j = (x - corner[0]) * SHADOW_CELLS_PER_M, (z - corner[1]) * SHADOW_CELLS_PER_M
            if 0 <= i < SHADOW_CELLS - 1 and 0 <= j < SHADOW_CELLS - 1:
                shade = unit(shade + sampled(shadows, j, i))
            if air.shadow and len(land.shade_m):
                under_m = height_at(land.shade_m, x - land.west_m, z - land.south_m)
                shade = max(shade, unit(0.5 + under_m / PENUMBRA_M))
            if air.shadow_blue:
                blue = air.shadow_blue * shade
                colour = _lit(colour, (1 - 0.4 * blue, 1.0, 1 + blue), 1.0)
            haze = depth / (depth + air.visibility_m)
            colour = _lit(colour, air.light, gain * (1 - air.shadow * shade))
            plain = mix(colour, air.haze, haze)
            grain *= ground.grain * (1 - haze) * 180 / (180 + depth * depth)

            patch_px = min((PATCH_M / depth + PATCH_RAD) * px_per_rad, room_m / (beside_m + 1e-3))
            end = min(columns, column + max(1, int(patch_px)))
            if abs(depth_m[row, end - 1] - depth) > 0.1 * depth:
                end = column + 1
            per_m = ground.grain_per_m
            x, z = x * per_m + shift, z * per_m + shift
            while column < end:
                _put(image, row, column, _add(plain, colour, grain * gravel[_px(x), _px(z)]))
                x, z = x + rays[0, 0] * depth * per_m, z + rays[2, 0] * depth * per_m
                column += 1


@inlined
def _crag(tile: Grid, per_m: tuple[float, float], x: float, y: float, z: float) -> float:
    """Two sheets of noise at right angles, so that a wall has a grain whichever way it faces."""
    across, up = per_m
    first = sampled(tile, across * x, up * y + 0.3 * across * z)
    return 0.9 * (first + sampled(tile, up * y + 0.3 * across * x, across * z))


@inlined
def _average(
    bands: Matrix, style: int, away_m: float, along_m: float, strip_m: float
) -> tuple[Colour, float, float, float]:
    """The bands under a pixel `strip_m` wide, averaged so that far lines do not flicker.

    Gives colour and grain, the share that bands cover, and the distance to the nearest edge.
    """
    start_m, room_m = abs(away_m - strip_m / 2), away_m
    colour, grain, covered = (0.0, 0.0, 0.0), 0.0, 0.0
    for band in range(bands.shape[1]):
        outer_m = bands[style, band, 0]
        room_m = min(room_m, abs(outer_m - away_m))
        if outer_m > start_m + covered * strip_m:
            reached = unit((outer_m - start_m) / strip_m)
            phase = along_m * bands[style, band, 2]
            at = 4 if phase - int(phase) < bands[style, band, 3] else 7
            own = bands[style, band, at], bands[style, band, at + 1], bands[style, band, at + 2]
            colour = _add(colour, own, reached - covered)
            grain, covered = grain + (reached - covered) * bands[style, band, 1], reached
            if covered >= 1:
                break
    return colour, grain, covered, room_m - strip_m / 2


@kernel
def paint_sky(
    image: Image, depth_m: Grid, rays: Matrix, air: Air, shift: float, gravel: Grid, smooth: Grid
) -> None:
    rows, columns = depth_m.shape
    hills = mix(_lit(air.skyline, air.light, 1.0), air.haze, FAR_M / (FAR_M + air.visibility_m))
    for column in range(columns):
        east = rays[0, 0] * column + rays[0, 1] * rows / 3 + rays[0, 2]
        north = rays[2, 0] * column + rays[2, 1] * rows / 3 + rays[2, 2]
        bearing = math.atan2(east, north) / math.tau * NOISE_PX + _POSITIVE
        flatten = 1 / math.sqrt(east * east + north * north)
        crest = air.skyline_rise * (0.7 + 0.5 * sampled(smooth, shift, bearing))
        for row in range(rows):
            if depth_m[row, column] < FAR_M:
                continue  # and not break: beside a steep hill, sky can show below land
            rise = (rays[1, 0] * column + rays[1, 1] * row + rays[1, 2]) * flatten
            if rise < crest:
                rough = gravel[_px(_POSITIVE + 150 * rise), _px(4 * bearing)]
                colour = mix(hills, air.haze, 0.1 + 0.08 * rough)
            else:
                cloud = air.clouds * smooth[_px(shift + 200 * rise + _POSITIVE), _px(2 * bearing)]
                colour = mix(air.haze, air.sky, unit(unit(3.5 * rise) - unit(cloud)))
            _put(image, row, column, colour)


@inlined
def sampled(tile: Grid, row: float, column: float) -> float:
    v, u = row - int(row), column - int(column)
    j, i, next_j, next_i = _px(row), _px(column), _px(row + 1), _px(column + 1)
    low = tile[j, i] + u * (tile[j, next_i] - tile[j, i])
    return low + v * (tile[next_j, i] + u * (tile[next_j, next_i] - tile[next_j, i]) - low)


@inlined
def _px(coordinate: float) -> int:
    return int(coordinate) & _WRAP


@inlined
def unit(value: float) -> float:
    return 0.0 if value < 0 else 1.0 if value > 1 else value


@inlined
def _put(image: Image, row: int, column: int, colour: Colour) -> None:
    j, i = np.uint32(row), np.uint32(column)
    image[j, i, 0] = max(0, min(255, int(colour[0])))
    image[j, i, 1] = max(0, min(255, int(colour[1])))
    image[j, i, 2] = max(0, min(255, int(colour[2])))


@inlined
def _lit(colour: Colour, light: Colour, gain: float) -> Colour:
    return colour[0] * light[0] * gain, colour[1] * light[1] * gain, colour[2] * light[2] * gain


@inlined
def _add(total: Colour, more: Colour, share: float) -> Colour:
    return total[0] + share * more[0], total[1] + share * more[1], total[2] + share * more[2]


@inlined
def mix(first: Colour, second: Colour, share: float) -> Colour:
    return _add(_add(first, first, -share), second, share)
