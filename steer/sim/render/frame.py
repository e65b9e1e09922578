"""One camera's picture of a landscape. The work is done without the GIL, on one core."""

import math
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from steer.car.camera import BONNET_ROW, LEFT, RIGHT, Camera, Matrix, pitched_down, turned_right
from steer.car.images import Image
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.car.warp import WHOLE_FRAME, Window
from steer.sim.render.landscape import Landscape
from steer.sim.render.look import Look
from steer.sim.render.materials import Grid, noise, sprites
from steer.sim.render.paint import paint_land, paint_sky
from steer.sim.render.raycast import cast
from steer.sim.render.uprights import (
    PANEL_VALUES,
    SHADOW_CELLS,
    SHADOW_CELLS_PER_M,
    cast_shadows,
    draw_panels,
    gather,
    shade_panels,
)
from steer.sim.track import Place, Track

PANEL_REACH_M = 75.0  # around a point nearly that far ahead


class Scene(NamedTuple):
    track: Track
    land: Landscape
    look: Look


def render(scene: Scene, place: Place, camera: Camera, window: Window = WHOLE_FRAME) -> Image:
    """What `camera` sees from a car at `place`. `window` is the whole frame, at any size."""
    image = scenery(scene, place, camera, window)
    _draw_bonnet(image, scene.look, camera)
    return image


def scenery(scene: Scene, place: Place, camera: Camera, window: Window) -> Image:
    """Without the car itself, so `window` may reach beyond the frame."""
    track, land, look = scene
    x_m, z_m, heading_rad = track.pose(place)
    # The car lies in the plane of the road, whichever way it points.
    road = turned_right(heading_rad - place.heading_rad)
    road = road @ pitched_down(-math.atan(track.slope_at(place.along_m)))
    body = road @ turned_right(place.heading_rad)
    eye = body @ camera.position + (x_m, track.height_m(place.along_m), z_m)
    rays = body @ camera.pixel_to_ray @ window.to_frame

    size = window.height, window.width
    image, depth_m = np.empty((*size, 3), np.uint8), np.empty(size, np.float32)
    spots = np.zeros((*size, 3), np.float32)
    cast(land, eye, rays, depth_m, spots)
    gravel, smooth = noise(0.5), noise(4.0)
    paint_sky(image, depth_m, rays, look.air, look.ground.shift, gravel, smooth)
    shadows, corner = _shadows(scene, eye, heading_rad)
    paint_land(
        image, depth_m, spots, eye, rays, land,
        look.roadside, look.ground, look.air, gravel, smooth, shadows, corner,
    )  # fmt: skip
    centre = _ahead(eye, heading_rad, PANEL_REACH_M - 8)
    panels = _panels(scene, centre, PANEL_REACH_M, heading_rad)
    if land.shade_m.size:
        shade_panels(panels, land, look.air.shadow)
    to_pixel = np.asarray(cv2.invert(rays)[1], np.float64)
    draw_panels(image, depth_m, eye, to_pixel, rays, panels, sprites(look.fronds), look.air)
    if look.raindrops:
        _draw_rain(image, look, place)
    return image


def _ahead(eye: Matrix, heading_rad: float, distance_m: float) -> tuple[float, float]:
    return eye[0] + distance_m * math.sin(heading_rad), eye[2] + distance_m * math.cos(heading_rad)


def _panels(scene: Scene, centre: tuple[float, float], reach_m: float, facing_rad: float) -> Matrix:
    _, land, look = scene
    panels = np.empty((len(land.props) + 2 * len(land.road), PANEL_VALUES))
    return panels[: gather(panels, land, look.roadside, look.props, *centre, reach_m, facing_rad)]


def _shadows(scene: Scene, eye: Matrix, heading_rad: float) -> tuple[Grid, tuple[float, float]]:
    """A map of the shadows ahead, and its corner: on whole metres, so that they stay put."""
    air, half_m = scene.look.air, SHADOW_CELLS / SHADOW_CELLS_PER_M / 2
    x_m, z_m = _ahead(eye, heading_rad, 0.8 * half_m)
    corner = float(round(x_m - half_m)), float(round(z_m - half_m))
    shadows = np.zeros((SHADOW_CELLS, SHADOW_CELLS), np.float32)
    if scene.land.shade_m.size:  # one sun for the land and for what stands on it
        air = air._replace(shadow_east=scene.land.shadow[0], shadow_north=scene.land.shadow[1])
    if air.shadow:
        sun_rad = math.atan2(air.shadow_east, air.shadow_north)
        panels = _panels(scene, (x_m, z_m), 1.5 * half_m, sun_rad)
        cast_shadows(shadows, corner, panels, sprites(scene.look.fronds), air)
    return shadows, corner


def _draw_rain(image: Image, look: Look, place: Place) -> None:
    rng = np.random.default_rng(round(abs(place.along_m) * 1000))
    height, width, _ = image.shape
    tops = rng.random((look.raindrops, 1, 2)) * (width, height)
    streaks = tops + np.array([(0, 0), (0.01, 0.06)]) * height
    wet = cv2.polylines(image.copy(), list(streaks.astype(np.int32)), False, look.air.haze)
    cv2.addWeighted(image, 0.7, wet, 0.3, 0, dst=image)


def _draw_bonnet(image: Image, look: Look, camera: Camera) -> None:
    covered, shading = _bonnet(camera.x_m, len(image))
    colour = np.multiply(look.bonnet, look.air.light)
    paint = cv2.transform(shading, colour[:, None] / 255)
    cv2.copyTo(paint, covered, image[-len(covered) :])


@cache
def _bonnet(camera_x_m: float, height: int) -> tuple[Image, Image]:
    """A mask and a brightness for the bottom rows: an arc, where Unity's cameras have theirs."""
    scale = FRAME_HEIGHT / height
    rows = np.arange(math.ceil(BONNET_ROW / scale), height)[:, None] * scale
    middle_px = np.interp(camera_x_m, (LEFT.x_m, 0, RIGHT.x_m), (295, 150, 15))
    across = (np.arange(round(FRAME_WIDTH / scale)) * scale - middle_px) / 110
    inside_px = rows + 0.5 - BONNET_ROW - (FRAME_HEIGHT - BONNET_ROW) * across**2
    shading = (
        255 - 130 * np.exp(-(((inside_px - 9) / 2.5) ** 2)) - 2 * np.abs(inside_px).clip(0, 30)
    )
    return (inside_px > 0).astype(np.uint8), shading.astype(np.uint8)
