"""Trees, rocks, posts and barriers, as upright panels that hide the road and cast shadows.

A panel is a row of: x, y, z of one foot, the step to the other foot, height, sprite, colour.
"""

import math

from steer.car.camera import Matrix
from steer.car.images import Image
from steer.sim.render.jit import inlined, kernel
from steer.sim.render.landscape import Landscape
from steer.sim.render.look import Air
from steer.sim.render.materials import NOISE_PX, SIGN, SPRITE_PX, Grid
from steer.sim.render.raycast import NEAR_M, height_at
from steer.sim.render.roadside import Roadside

PANEL_VALUES = 11
PANEL_POINTS = 2  # of the track, per panel of a barrier
# For SIGN, POLE and BLOCK: points of the track from one to the next, and width in metres.
_POST_POINTS, _POST_WIDTHS_M = (4, 8, 2), (0.6, 0.6, 0.9)
SHADOW_CELLS = NOISE_PX  # per side of the map of shadows ahead of the car
SHADOW_CELLS_PER_M = 5


@kernel
def gather(
    panels: Matrix, land: Landscape, roadside: Roadside, shown: Matrix,
    x_m: float, z_m: float, reach_m: float, facing_rad: float,
) -> int:  # fmt: skip
    """Fill `panels` with what stands near a point, props square to `facing_rad`; count them."""
    props, road, barriers, sections = land.props, land.road, roadside.barriers, roadside.sections
    cos, sin, count = math.cos(facing_rad), math.sin(facing_rad), 0
    for prop in range(len(props)):
        x, z, width_m, kind = props[prop, 0], props[prop, 2], props[prop, 3], int(props[prop, 5])
        if props[prop, 6] < shown[kind, 0] and (x - x_m) ** 2 + (z - z_m) ** 2 < reach_m**2:
            panels[count, 0], panels[count, 3] = x - cos * width_m / 2, cos * width_m
            panels[count, 1], panels[count, 4] = props[prop, 1], 0.0
            panels[count, 2], panels[count, 5] = z + sin * width_m / 2, -sin * width_m
            panels[count, 6], panels[count, 7] = props[prop, 4], kind
            for channel in range(3):
                panels[count, 8 + channel] = shown[kind, 1 + channel] * props[prop, 7]
            count += 1
    for a in range(0, len(road), PANEL_POINTS):
        b = (a + PANEL_POINTS) % len(road)
        if (road[a, 0] - x_m) ** 2 + (road[a, 2] - z_m) ** 2 > reach_m**2:
            continue
        for side in range(2):
            style = sections[side, a * sections.shape[1] // len(road)]
            if barriers[style, 1] > 0:
                offset_m = barriers[style, 0] * (2 * side - 1)
                x = road[a, 0] + offset_m * math.cos(road[a, 3])
                z = road[a, 2] - offset_m * math.sin(road[a, 3])
                panels[count, 0], panels[count, 1], panels[count, 2] = x, road[a, 1], z
                panels[count, 3] = road[b, 0] + offset_m * math.cos(road[b, 3]) - x
                panels[count, 4] = road[b, 1] - road[a, 1]
                panels[count, 5] = road[b, 2] - offset_m * math.sin(road[b, 3]) - z
                post = int(barriers[style, 2]) - SIGN
                if post >= 0:  # these face the viewer, or they would be seen edge on
                    if a % _POST_POINTS[post]:
                        continue
                    width_m = _POST_WIDTHS_M[post]
                    panels[count, 0], panels[count, 3] = x - cos * width_m / 2, cos * width_m
                    panels[count, 2], panels[count, 5] = z + sin * width_m / 2, -sin * width_m
                    panels[count, 4] = 0.0
                for value in range(5):
                    panels[count, 6 + value] = barriers[style, 1 + value]
                count += 1
    return count


@kernel
def shade_panels(panels: Matrix, land: Landscape, shadow: float) -> None:
    """Darken each panel by as much of its height as the land's shadow covers."""
    for n in range(len(panels)):
        under_m = height_at(land.shade_m, panels[n, 0] - land.west_m, panels[n, 2] - land.south_m)
        for channel in range(3):
            panels[n, 8 + channel] *= 1 - shadow * max(0.0, min(1.0, under_m / panels[n, 6]))


@kernel
def cast_shadows(
    shadows: Grid, corner: tuple[float, float], panels: Matrix, sprites: Grid, air: Air
) -> None:
    """Lay each panel flat, away from the sun, on a map whose south-west corner is `corner`."""
    per_m = SHADOW_CELLS_PER_M
    for n in range(len(panels)):
        x, z = (panels[n, 0] - corner[0]) * per_m, (panels[n, 2] - corner[1]) * per_m
        wide_x, wide_z, sprite = panels[n, 3] * per_m, panels[n, 5] * per_m, int(panels[n, 7])
        long_x = panels[n, 6] * air.shadow_east * per_m
        long_z = panels[n, 6] * air.shadow_north * per_m
        area = wide_x * long_z - wide_z * long_x
        if abs(area) < 0.1:
            continue
        rows = _span(z, z + wide_z, z + long_z, z + wide_z + long_z, SHADOW_CELLS)
        columns = _span(x, x + wide_x, x + long_x, x + wide_x + long_x, SHADOW_CELLS)
        for row in range(rows[0], rows[1]):
            for column in range(columns[0], columns[1]):
                u = ((column - x) * long_z - (row - z) * long_x) / area
                v = ((row - z) * wide_x - (column - x) * wide_z) / area
                if 0 <= u < 1 and 0 <= v < 1 and sprites[sprite, _texel(v), _texel(u)] > 0:
                    shadows[row, column] = 1


@kernel
def draw_panels(
    image: Image, depth_m: Grid, eye: Matrix, to_pixel: Matrix, rays: Matrix,
    panels: Matrix, sprites: Grid, air: Air,
) -> None:  # fmt: skip
    for n in range(len(panels)):
        x, y, z = panels[n, 0] - eye[0], panels[n, 1] - eye[1], panels[n, 2] - eye[2]
        wide_x, wide_y, wide_z, height_m = panels[n, 3], panels[n, 4], panels[n, 5], panels[n, 6]
        a = _project(to_pixel, x, y, z)
        b = _project(to_pixel, x + wide_x, y + wide_y, z + wide_z)
        c = _project(to_pixel, x, y + height_m, z)
        d = _project(to_pixel, x + wide_x, y + wide_y + height_m, z + wide_z)
        if a[2] < NEAR_M and b[2] < NEAR_M:
            continue
        columns = _span(a[0], b[0], c[0], d[0], depth_m.shape[1])
        rows = _span(a[1], b[1], c[1], d[1], depth_m.shape[0])
        sprite, facing = int(panels[n, 7]), x * wide_z - z * wide_x
        haze = abs(a[2]) / (abs(a[2]) + air.visibility_m)
        for row in range(rows[0], rows[1]):
            for column in range(columns[0], columns[1]):
                east = rays[0, 0] * column + rays[0, 1] * row + rays[0, 2]
                north = rays[2, 0] * column + rays[2, 1] * row + rays[2, 2]
                scale = 1 / (east * wide_z - north * wide_x + 1e-12)
                depth, u = facing * scale, (x * north - z * east) * scale
                if not (NEAR_M < depth < depth_m[row, column] and 0 <= u < 1):
                    continue
                up = rays[1, 0] * column + rays[1, 1] * row + rays[1, 2]
                v = (depth * up - y - u * wide_y) / height_m
                if 0 <= v < 1 and sprites[sprite, _texel(v), _texel(u)] > 0:
                    depth_m[row, column] = depth
                    gain = sprites[sprite, _texel(v), _texel(u)] * (1 - haze)
                    for channel in range(3):
                        value = panels[n, 8 + channel] * air.light[channel] * gain
                        value += haze * air.haze[channel]
                        image[row, column, channel] = int(value if value < 255 else 255.0)


@inlined
def _project(to_pixel: Matrix, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Column, row and depth. A point behind the camera lands far outside the picture."""
    depth = to_pixel[2, 0] * x + to_pixel[2, 1] * y + to_pixel[2, 2] * z
    column = to_pixel[0, 0] * x + to_pixel[0, 1] * y + to_pixel[0, 2] * z
    row = to_pixel[1, 0] * x + to_pixel[1, 1] * y + to_pixel[1, 2] * z
    scale = 1 / depth if depth > 0.01 else 100.0
    return column * scale, row * scale, depth


@inlined
def _span(a: float, b: float, c: float, d: float, size: int) -> tuple[int, int]:
    """The range of whole numbers below `size` that lie among four values."""
    return max(0, math.ceil(min(a, b, c, d))), min(size, math.floor(max(a, b, c, d)) + 1)


@inlined
def _texel(share: float) -> int:
    return int(share * (SPRITE_PX - 1e-6))
