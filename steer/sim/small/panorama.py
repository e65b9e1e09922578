"""The picture all round a camera, whose columns are bearings and whose rows are elevations.

Any lens can be cut from it. An upright thing fills a run of one column, and its reflection is what
an eye as far below the floor would see.
"""

import math

import cv2
import numpy as np

from steer.car.camera import Matrix
from steer.sim.render.jit import kernel
from steer.sim.render.materials import SPRITE_PX, Grid, noise
from steer.sim.render.paint import mix, sampled, unit
from steer.sim.small.floor import paint_floor
from steer.sim.small.furniture import Site
from steer.sim.small.look import Look, Overhead
from steer.sim.small.shading import FAR_M, POSITIVE, Eye, dashes, put, scaled
from steer.sim.small.sprites import atlas


def panorama(site: Site, look: Look, eye: Eye, size: tuple[int, int]) -> Grid:
    """By column, row and colour. Lamps and windows are far brighter than 255."""
    floor, above, _ = look
    headings_rad = eye.left_rad + eye.step_rad * np.arange(size[0])
    ways = np.stack([np.sin(headings_rad), np.cos(headings_rad)], -1)
    image, depth_m = _standing(site, above, eye, ways, size[1])
    # A reflection is blurred anyway, so half the size will do.
    deepest_rad, step_rad = size[1] * eye.step_rad - eye.top_rad, 2 * eye.step_rad
    under = eye._replace(height_m=-eye.height_m, top_rad=deepest_rad, step_rad=step_rad)
    mirror, _ = _standing(site, above, under, ways[::2].copy(), int(deepest_rad / step_rad) + 1)
    mirror = np.asarray(cv2.blur(mirror, (floor.streak_px, 2)), np.float32)
    paint_floor(
        image, depth_m, mirror, eye, ways, floor, site.plan, site.light, noise(0.5), noise(4.0)
    )
    return image


def _standing(site: Site, above: Overhead, eye: Eye, ways: Matrix, rows: int) -> tuple[Grid, Grid]:
    """All but the floor, and its distance. `ways` are the columns' directions, east and north."""
    image = np.zeros((len(ways), rows, 3), np.float32)
    depth_m = np.full((len(ways), rows), FAR_M, np.float32)
    slopes = np.tan(eye.top_rad - eye.step_rad * np.arange(rows))
    _draw_panels(image, depth_m, eye, ways, slopes, site.panels, atlas())
    _paint_overhead(image, depth_m, eye, ways, slopes, above, noise(4.0))
    return image, depth_m


@kernel
def _draw_panels(
    image: Grid, depth_m: Grid, eye: Eye, ways: Matrix, slopes: Matrix, panels: Matrix, art: Grid
) -> None:
    middle_rad = eye.left_rad + eye.step_rad * len(ways) / 2
    sin, cos = math.sin(middle_rad), math.cos(middle_rad)
    for panel in panels:
        x0, z0, x1, z1, low_m, high_m, sprite, red, green, blue = panel
        x0, z0, x1, z1 = x0 - eye.x_m, z0 - eye.z_m, x1 - eye.x_m, z1 - eye.z_m
        one = math.atan2(x0 * cos - z0 * sin, x0 * sin + z0 * cos) / eye.step_rad + len(ways) / 2
        two = math.atan2(x1 * cos - z1 * sin, x1 * sin + z1 * cos) / eye.step_rad + len(ways) / 2
        first, last = max(0, int(min(one, two))), min(len(ways), int(max(one, two)) + 1)
        if abs(one - two) * eye.step_rad > math.pi:  # it passes behind the eye
            first, last = 0, len(ways)
        for column in range(first, last):
            east, north = ways[column]
            facing = east * (z1 - z0) - north * (x1 - x0) + 1e-12
            range_m, across = (x0 * z1 - z0 * x1) / facing, (x0 * north - z0 * east) / facing
            if range_m < 0.05 or not 0 <= across < 1:
                continue
            top = (eye.top_rad - math.atan((high_m - eye.height_m) / range_m)) / eye.step_rad
            foot = (eye.top_rad - math.atan((low_m - eye.height_m) / range_m)) / eye.step_rad
            strip = art[int(sprite), int(across * SPRITE_PX)]
            for row in range(max(0, math.ceil(top)), min(len(slopes), math.ceil(foot))):
                if range_m < depth_m[column, row]:
                    up = (eye.height_m + range_m * slopes[row] - low_m) / (high_m - low_m)
                    r, g, b = strip[int(unit(up) * (SPRITE_PX - 0.01))]
                    if r:
                        depth_m[column, row] = range_m
                        put(image, column, row, (r * red, g * green, b * blue))


@kernel
def _paint_overhead(
    image: Grid, depth_m: Grid, eye: Eye, ways: Matrix, slopes: Matrix, above: Overhead, tile: Grid
) -> None:
    for column, (east, north) in enumerate(ways):
        for row, slope in enumerate(slopes):
            if slope < 0 or depth_m[column, row] < FAR_M:
                continue
            range_m = (above.height_m - eye.height_m) / (slope + 0.01)
            x_m, z_m = eye.x_m + range_m * east, eye.z_m + range_m * north
            blur_m, scale = range_m * eye.step_rad * (1 + 0.5 / (slope + 0.01)), 20 / above.height_m
            lamp = dashes(x_m, above.pitch_m, above.lamp_m[0], blur_m)
            lamp *= dashes(z_m, above.pitch_m, above.lamp_m[1], blur_m)
            gain = 1 + above.clouds * sampled(tile, POSITIVE + scale * x_m, POSITIVE + scale * z_m)
            glare = above.glare, above.glare, above.glare
            put(image, column, row, mix(scaled(above.colour, gain), glare, lamp))
