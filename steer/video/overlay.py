"""One frame of `steer video`: the camera with both steering lines, over a panel of figures."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
import PIL.Image
from PIL import ImageDraw, ImageFont

from steer.car.camera import BONNET_ROW, Camera
from steer.car.images import Image
from steer.car.path import dead_reckoning
from steer.car.pilot import clamp, curvature_of
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.car.scale import FULL_SIZE, Scale, Unit

ZOOM = 2
VIEW_HEIGHT = ZOOM * FRAME_HEIGHT
WIDTH, HEIGHT = ZOOM * FRAME_WIDTH, VIEW_HEIGHT + 80
LINE_M = 12.0  # how far ahead the lines reach; the ground is taken to be flat
GAUGE_M, GAUGE_PX = 2.0, 100  # to each side
SUBPIXEL_BITS = 4
LOCKS = Unit("", 1, 2)  # of steering

Rgb = tuple[int, int, int]
MODEL: Rgb = 76, 194, 255
REFERENCE: Rgb = 255, 170, 40
PANEL: Rgb = 17, 21, 27
TEXT: Rgb = 238, 242, 246
DIM: Rgb = 154, 165, 180
RULE: Rgb = 62, 71, 86
ALARM: Rgb = 190, 40, 40


@dataclass(frozen=True)
class VideoFrame:
    view: Image
    camera: Camera
    caption: str
    steering: float
    reference: str  # who the model is held against: "driver" or "expert"
    reference_steering: float
    offset_m: float
    speed_mps: float
    interventions: int
    just_intervened: bool
    event: str = "intervention"  # on a track the limit is the road's edge, so it is a departure
    scale: Scale = FULL_SIZE


def draw(frame: VideoFrame) -> Image:
    canvas = np.full((HEIGHT, WIDTH, 3), PANEL, np.uint8)
    canvas[:VIEW_HEIGHT] = cv2.resize(frame.view, (WIDTH, VIEW_HEIGHT), None, 0, 0, cv2.INTER_CUBIC)
    road = canvas[: ZOOM * BONNET_ROW]
    # The reference is the wider, so that both show where they agree.
    _line(road, frame.camera, frame.reference_steering, REFERENCE, 9)
    _line(road, frame.camera, frame.steering, MODEL, 4)

    picture = PIL.Image.fromarray(canvas)
    pen = ImageDraw.Draw(picture)
    first, second, last = (VIEW_HEIGHT + down for down in (17, 39, 65))
    for row, colour, name, steering in (
        (first, MODEL, "model", frame.steering),
        (second, REFERENCE, frame.reference, frame.reference_steering),
    ):
        pen.rectangle((12, row - 2, 30, row + 2), colour)
        pen.text((38, row), name, colour, _font(15), "lm")
        pen.text((98, row), _sided(steering, LOCKS), TEXT, _font(15), "lm")

    middle = WIDTH // 2 + 10
    pen.text((middle - 75, first), "offset", DIM, _font(15), "lm")
    pen.text(
        (middle - 22, first), _sided(frame.offset_m, frame.scale.offset), TEXT, _font(15), "lm"
    )
    pen.line((middle - GAUGE_PX, second, middle + GAUGE_PX, second), RULE, 3)
    for metres in range(-int(GAUGE_M), int(GAUGE_M) + 1):
        column = middle + GAUGE_PX * metres / GAUGE_M
        pen.line((column, second - 6, column, second + 6), RULE if metres else DIM, 2)
    pen.circle((middle + GAUGE_PX * clamp(frame.offset_m / GAUGE_M), second), 6, TEXT)

    count = f"{frame.interventions} {frame.event}{'' if frame.interventions == 1 else 's'}"
    pen.text((WIDTH - 12, first), frame.scale.speed(frame.speed_mps), TEXT, _font(15), "rm")
    pen.text((WIDTH - 12, second), count, TEXT, _font(15), "rm")
    pen.text((12, last), frame.caption, DIM, _font(13), "lm")
    if frame.just_intervened:
        pen.rectangle((0, 0, WIDTH, 30), ALARM)
        pen.text((WIDTH // 2, 15), frame.event.capitalize(), TEXT, _font(15), "mm")
    return np.asarray(picture)


def _line(road: Image, camera: Camera, steering: float, colour: Rgb, width_px: int) -> None:
    """Where the car would go if it held this steering."""
    arc, _ = dead_reckoning(np.full(40, LINE_M / 40), np.full(40, curvature_of(steering)))
    ground = np.c_[arc.imag, np.zeros(len(arc)), arc.real]
    pixels = np.array([camera.project(point) for point in ground if point[2] > camera.z_m + 1])
    points = [np.round(((pixels + 0.5) * ZOOM - 0.5) * 2**SUBPIXEL_BITS).astype(np.int32)]
    for shade, px in ((PANEL, width_px + 2), (colour, width_px)):
        cv2.polylines(road, points, False, shade, px, cv2.LINE_AA, SUBPIXEL_BITS)


def _sided(value: float, shown: Unit) -> str:
    side = "" if abs(value) < 0.005 else " left" if value < 0 else " right"
    return shown(abs(value)) + side


@cache
def _font(size_px: int) -> ImageFont.FreeTypeFont:
    """Matplotlib's, since Pillow's own lacks the letters that a recording's name may have."""
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), size_px)
