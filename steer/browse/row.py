"""What the page draws of one row: its frames, the road, and each model's path."""

import base64
import threading
from typing import TYPE_CHECKING, Any, NamedTuple

import cv2
import numpy as np
import pandas as pd

from steer.browse.view import RecordingView
from steer.car.images import Image, decode_jpeg, encode_jpeg
from steer.car.lens import ground_pixels, moved_view
from steer.car.path import dead_reckoning
from steer.car.pilot import VIEW_SHAPE, Points, curvature_of, points_of
from steer.car.rig import Rig
from steer.dataset.augment import brighten
from steer.dataset.table import CAMERAS, NO_FRAME, is_sure
from steer.judge.pictures import Pictures
from steer.survey.picture import lines_ahead, rows_ahead
from steer.survey.stretch import Stretch

if TYPE_CHECKING:
    from steer.pilot.donkeycar import Replayable

ARC_STEPS_M = np.full(12, 1.0)  # drawn for a model that gives no path
NEARBY_ROWS = 20  # from whose frames a replay's picture is pieced together

_turn = threading.Lock()  # a network belongs to one thread at a time


class Viewpoint(NamedTuple):
    """A car's pose, from the recorded one's, and what is done to its picture."""

    aside_m: float
    turned_rad: float
    gain: float
    blur_px: float


def drawn_row(
    view: RecordingView, at: int, networks: list["Replayable | None"], point: Viewpoint
) -> dict[str, Any]:
    ahead = rows_ahead(view.rows, at)
    rig = view.rig.mounted(ahead.iloc[0].to_dict())
    jpegs, bent = [view.jpeg(at, camera) or b"" for camera in CAMERAS], view.seen(at) or b""
    if (point.aside_m or point.turned_rad) and view.frames and bent:
        jpegs[0], bent = _from_aside(view, at, rig, point)

    def pixels(points: Points) -> list[list[float]]:
        return list(ground_pixels(points, rig).round(1).tolist())

    steered_per_m = ahead["steering"].fillna(0).map(curvature_of)
    lines = lines_ahead(ahead.fillna({"curvature_per_m": steered_per_m}))
    turned = np.exp(-1j * point.turned_rad)
    paths = [its and _path_of(its, view.rig, jpegs[0], bent, point) for its in networks]
    return {
        **{name: pixels((points - 1j * point.aside_m) * turned) for name, points in lines.items()},
        "sure": bool(is_sure(ahead).iloc[0]),
        "models": [its and {"steering": its[0], "path": pixels(its[1])} for its in paths],
        "jpegs": [base64.b64encode(jpeg).decode() for jpeg in jpegs],
        "bent": base64.b64encode(bent).decode() if bent != jpegs[0] else "",
    }


def _from_aside(view: RecordingView, at: int, rig: Rig, point: Viewpoint) -> tuple[bytes, bytes]:
    """As replay draws it: for the car's own camera, and for a model."""
    assert view.frames
    near: pd.DataFrame = view.rows.loc[max(0, at - NEARBY_ROWS) : at + NEARBY_ROWS]
    near = near[(near["clip"] == near.at[at, "clip"]) & (near["center"] != NO_FRAME)]
    stretch, row = Stretch(near.fillna({"curvature_per_m": 0}), view.frames), near.index.get_loc(at)
    heading_rad = stretch.headings_rad[row]
    place = stretch.points[row] + 1j * point.aside_m * np.exp(1j * heading_rad)
    bent = encode_jpeg(Pictures(stretch).seen_from(place, heading_rad + point.turned_rad, row))
    if rig.true_size:
        return bent, bent
    moved = 1j * point.aside_m / rig.height_m
    own = moved_view(view.frames.own[near.at[at, "center"]], rig, moved, point.turned_rad)
    return encode_jpeg(own), bent


def _path_of(
    network: "Replayable", rig: Rig, own: bytes, bent: bytes, point: Viewpoint
) -> tuple[float, Points] | None:
    """With its steering. None if this frame is not one that it can take."""
    try:
        frame: Image = brighten(decode_jpeg(own if network.takes_own_frames else bent), point.gain)
    except ValueError:
        return None
    if point.blur_px:
        frame = np.asarray(cv2.GaussianBlur(frame, (0, 0), point.blur_px), np.uint8)
    if not network.drives(rig) or not (network.takes_own_frames or frame.shape == VIEW_SHAPE):
        return None
    with _turn:
        steering = float(np.nan_to_num(np.clip(network.on(rig)(frame), -1, 1)))
        bearings = network.path(frame)
    arc = dead_reckoning(ARC_STEPS_M, np.full(len(ARC_STEPS_M), curvature_of(steering)))[0]
    return round(steering, 3), points_of(bearings) if bearings.size else arc
