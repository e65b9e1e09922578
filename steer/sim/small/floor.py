"""Paints the floor of a panorama: its material, a mat, the lane's marks, light and reflections."""

import math

from steer.car.camera import Matrix
from steer.sim.render.jit import inlined, kernel
from steer.sim.render.materials import NOISE_PX, Colour, Grid
from steer.sim.render.paint import mix, sampled, unit
from steer.sim.small.course import Plan
from steer.sim.small.look import Floor
from steer.sim.small.shading import FAR_M, POSITIVE, Eye, dashes, put, scaled


@kernel
def paint_floor(
    image: Grid, depth_m: Grid, mirror: Grid, eye: Eye, ways: Matrix, floor: Floor, plan: Plan,
    light: Grid, fine: Grid, smooth: Grid,
) -> None:  # fmt: skip
    rows, (west_m, south_m, east_m, north_m) = image.shape[1], plan.bounds_m
    sin, cos, shift = math.sin(floor.turn_rad), math.cos(floor.turn_rad), POSITIVE + floor.shift
    per_u, per_v = floor.grain_per_m
    for row in range(max(0, math.ceil(eye.top_rad / eye.step_rad)), rows):
        drop_rad = max(row * eye.step_rad - eye.top_rad, 2e-3)
        range_m = eye.height_m / math.tan(drop_rad)
        # A pixel's patch of floor is this wide and this long. Finer detail is averaged away.
        wide_m = eye.step_rad * math.hypot(range_m, eye.height_m)
        long_m = wide_m / math.sin(drop_rad) + eye.smear_m
        grain = floor.grain / (1 + 0.3 * per_v * math.sqrt(wide_m * long_m))
        shine = floor.gloss * (0.1 + 0.7 * (1 - math.sin(drop_rad)) ** 5)  # after Fresnel
        for column in range(len(ways)):
            if depth_m[column, row] < FAR_M:
                continue
            east, north = ways[column, 0], ways[column, 1]
            x_m, z_m = eye.x_m + range_m * east, eye.z_m + range_m * north
            u_m, v_m = x_m * cos + z_m * sin, z_m * cos - x_m * sin  # along a piece, and across
            speck = sampled(fine, shift + u_m * per_u, shift + v_m * per_v)
            broad = sampled(smooth, shift + 0.7 * u_m, shift + 0.7 * v_m)
            stain = sampled(smooth, shift + 3.1 * z_m, shift + 3.1 * x_m) / (1 + 0.2 * long_m)

            along = abs(east * cos + north * sin)
            blurs_m = wide_m + along * long_m, wide_m + (1 - along * along) * long_m
            colour = scaled(
                floor.colour, _pieces(floor, fine, u_m, v_m, blurs_m) + grain * speck / 2
            )
            inside_m = min(x_m - west_m, z_m - south_m, east_m - x_m, north_m - z_m) + floor.mat_m
            if inside_m > -long_m:
                printed = mix(floor.mat, floor.logos, unit((broad - 0.9) * 6 / long_m))
                colour = mix(colour, printed, unit(inside_m / long_m + 0.5))
            left = unit(1 - floor.wear * (0.5 + 0.6 * speck + stain))
            spot = x_m + floor.wobble_m * stain, z_m + floor.wobble_m * broad, east, north
            colour = _marked(colour, floor.stripes, plan, spot, wide_m, long_m, left)

            down, right = z_m * plan.texels_per_m, x_m * plan.texels_per_m
            gain = sampled(light, POSITIVE + NOISE_PX / 2 + down, POSITIVE + NOISE_PX / 2 + right)
            gain *= 1 + 0.4 * grain * speck + floor.stains * (broad + 0.5 * stain)
            gain *= 1 - floor.dapples * unit(2 * broad + 1.5 * stain)
            gain *= 1 - floor.scuffs * unit(1 - 40 * abs(broad + 0.5)) / (1 + long_m)
            bent = rows - row + 1 + floor.ripple_rad * (stain + 0.3 * speck) / eye.step_rad
            j, i = column // 2, _cell(bent / 2, mirror.shape[1])
            reflected = mirror[j, i, 0], mirror[j, i, 1], mirror[j, i, 2]
            put(image, column, row, mix(scaled(colour, gain), reflected, shine))


@inlined
def _pieces(floor: Floor, tile: Grid, u_m: float, v_m: float, blurs_m: tuple[float, ...]) -> float:
    """The brightness of planks or tiles, and of their seams."""
    (length_m, width_m), (seam_m, seam) = floor.piece_m, floor.seam
    if not width_m:
        return 1.0
    strip = int(POSITIVE + v_m / width_m)
    u_m += 0.37 * length_m * strip if length_m > width_m else 0.0  # planks are staggered
    own = tile[7 * strip % NOISE_PX, 7 * int(POSITIVE + u_m / length_m) % NOISE_PX]
    seams = dashes(u_m, length_m, seam_m, blurs_m[0]) + dashes(v_m, width_m, seam_m, blurs_m[1])
    return 1 + floor.patchiness * own + (seam - 1) * seams


@inlined
def _marked(
    colour: Colour, stripes: Matrix, plan: Plan, spot: tuple[float, ...], wide_m: float,
    long_m: float, left: float,
) -> Colour:  # fmt: skip
    """`spot` is a point and the way that it is seen. `left` is the paint that has not worn off."""
    (x_m, z_m, east, north), (rows, columns), line = spot, plan.nearest.shape, plan.line
    at = plan.nearest[_cell(z_m + rows / 2, rows), _cell(x_m + columns / 2, columns)]
    if at == len(line):
        return colour
    x_m, z_m, sin, cos = x_m - line[at, 0], z_m - line[at, 1], line[at, 2], line[at, 3]
    right_m, ahead_m, bend_per_m = x_m * cos - z_m * sin, x_m * sin + z_m * cos, line[at, 4]
    onward_m = ahead_m / max(0.2, 1 - bend_per_m * right_m)
    right_m -= bend_per_m * ahead_m * onward_m / 2  # the line curves away from its tangent
    blur_m = wide_m + abs(east * cos - north * sin) * long_m
    for k in range(len(stripes)):
        within_m = (stripes[k, 1] + blur_m) / 2 - abs(right_m - stripes[k, 0])
        if within_m > 0:
            _, width_m, period_m, share, cover, red, green, blue = stripes[k]
            cover *= left * min(within_m, width_m, blur_m) / blur_m
            cover *= dashes(line[at, 5] + onward_m, period_m, share * period_m, long_m)
            colour = mix(colour, (red, green, blue), cover)
    return colour


@inlined
def _cell(coordinate: float, count: int) -> int:
    return max(0, min(count - 1, int(coordinate)))
