"""The surveyed road, drawn on the frames that it was read from."""

from pathlib import Path

import cv2
import numpy as np
import pandas as pd

from steer.base.files import replacing
from steer.car.images import Image
from steer.car.lens import ground_pixels
from steer.car.path import dead_reckoning
from steer.car.pilot import Points
from steer.car.rig import FRAME_WIDTH, UDACITY, Rig
from steer.dataset.frames import Frames
from steer.dataset.table import DRIVER, is_sure, rests_on
from steer.survey.mishaps import listed
from steer.survey.stretch import moving_steps_m

AHEAD_M = 14.0  # further on, a road that climbs or falls is far from where a flat one would be
MOST_ROWS_AHEAD = 200
CAPTION_PX = 23
SURE, UNSURE, DRIVEN, TEXT = (60, 230, 120), (255, 70, 70), (255, 170, 0), (255, 255, 255)
COLUMNS, MOST_RECORDINGS, MOST_MISHAPS = 4, 6, 8


def rows_ahead(rows: pd.DataFrame, at: int) -> pd.DataFrame:
    """The row at position `at`, and those that follow it in its clip."""
    ahead = rows.iloc[at : at + MOST_ROWS_AHEAD]
    return ahead[ahead["clip"] == ahead["clip"].iloc[0]]


def lines_ahead(rows: pd.DataFrame) -> dict[str, Points]:
    """The driver's line and the road's, from the car at the first of some rows of one clip."""
    steps_m = moving_steps_m(rows)
    count = np.searchsorted(steps_m.cumsum(), AHEAD_M) + 1
    rows, steps_m = rows.iloc[: count + 1], steps_m[:count]
    curvatures_per_m = rows["curvature_per_m"].fillna(0).to_numpy()[:-1]
    driver, headings_rad = dead_reckoning(steps_m, curvatures_per_m)
    right = 1j * np.exp(1j * headings_rad)
    centre = driver + right * rows["centre_m"].to_numpy()
    edge = right * rows["half_width_m"].to_numpy()
    return {"driver": driver, "centre": centre, "left": centre - edge, "right": centre + edge}


def draw_line(
    frame: Image, points: Points, colour: tuple[int, int, int], width: int = 2, rig: Rig = UDACITY
) -> None:
    """On a frame of that rig's own, at any size."""
    corners = (ground_pixels(points, rig) + 0.5) * frame.shape[1] / rig.width_px - 0.5
    cv2.polylines(frame, [corners.round().astype(np.int32)], False, colour, width, cv2.LINE_AA)


def surveyed_frame(rows: pd.DataFrame, at: int, frames: Frames) -> Image:
    """The car's own frame of the row at position `at`, among one recording's surveyed rows."""
    ahead = rows_ahead(rows, at)
    rig, colour = (
        frames.rig.mounted(ahead.iloc[0].to_dict()),
        SURE if is_sure(ahead).iloc[0] else UNSURE,
    )
    size = FRAME_WIDTH, _height_px(rig)
    frame = np.asarray(cv2.resize(frames.own[ahead["center"].iloc[0]], size), np.uint8)
    lines = lines_ahead(ahead)
    if rests_on(ahead, DRIVER).any():  # no road was found, so none is drawn
        lines = {"driver": lines["driver"]}
    for name, points in lines.items():
        draw_line(
            frame, points, DRIVEN if name == "driver" else colour, 1 + (name == "centre"), rig
        )
    return frame


def plot_survey(rows: pd.DataFrame, frames: Frames, path: Path) -> None:
    """A few frames of each of the longest recordings, then the middle of each mishap."""
    rows = rows[~rows["simulated"] & rows["curvature_per_m"].notna()]
    recordings = dict(iter(rows.groupby("recording")))
    shown = [
        (name, int((column + 0.5) * count / COLUMNS), "")
        for name, count in rows["recording"].value_counts().head(MOST_RECORDINGS).items()
        for column in range(COLUMNS)
    ]
    for name, first, last, what in list(listed(rows))[:MOST_MISHAPS]:
        shown.append((name, int(recordings[name]["row"].searchsorted((first + last) // 2)), what))

    lines = max(1, -(-len(shown) // COLUMNS))
    tiles = np.zeros((lines * COLUMNS, _height_px(frames.rig), FRAME_WIDTH, 3), np.uint8)
    for tile, (recording, at, what) in zip(tiles, shown, strict=False):
        its = recordings[recording]
        tile[:-CAPTION_PX] = surveyed_frame(its, at, frames)[:-CAPTION_PX]
        _write(tile, f"{str(recording)[:16]}:{its['row'].iloc[at]} {what}")
    if not shown:
        _write(tiles[0], "There is no recording to survey.")
    sheet = np.vstack([np.hstack(list(line)) for line in np.split(tiles, lines)])
    with replacing(path) as scratch:
        scratch.write_bytes(cv2.imencode(".png", sheet[..., ::-1])[1].tobytes())


def _height_px(rig: Rig) -> int:
    return round(FRAME_WIDTH * rig.height_px / rig.width_px)


def _write(tile: Image, text: str) -> None:
    cv2.putText(tile, text, (4, len(tile) - 7), cv2.FONT_HERSHEY_SIMPLEX, 0.42, TEXT)
