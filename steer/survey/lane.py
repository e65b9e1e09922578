"""The lane of a small car's recording: the one that is marked, or else its driver's line."""

import numpy as np
import pandas as pd

from steer.calibration.laps import route_share, thumbnails_of
from steer.car.path import continued, paths_along
from steer.car.scale import USUAL_LANE_M
from steer.dataset.frames import Frames
from steer.dataset.table import BEARINGS, DRIVER, NOTHING, SURVEY, is_sure
from steer.recordings.log import EVENTS
from steer.survey.line import bridged
from steer.survey.stretch import Stretch

COLUMNS = ["reference", "centre_m", "half_width_m", "centre_error_m", *BEARINGS]
LEAST_SURE_SHARE = 0.6
GUESSED_M = 8  # of a line, past the end of a drive
# A driver has chosen one half of a road as the lane if it is wide enough, and they stay in it.
NARROWEST_HALF_M, KEPT_SHARE, LEAST_ASIDE = 1.7, 0.9, 0.3
LEAST_TRACK_CHANCE, LEAST_ROUTE_SHARE, ROUTE_ROWS = 0.5, 0.5, 6000


def lane_of(rows: pd.DataFrame, frames: Frames) -> pd.DataFrame:
    """COLUMNS, for one recording's surveyed rows."""
    sure = rows[is_sure(rows)]
    if len(sure) < LEAST_SURE_SHARE * len(rows):
        if not _has_track(rows, frames):
            return pd.DataFrame(np.nan, rows.index, COLUMNS).assign(reference=NOTHING)
        lane = rows.assign(centre_m=0.0, half_width_m=USUAL_LANE_M / 2, centre_error_m=np.nan)
        return with_paths(lane.assign(reference=DRIVER), frames)
    lane = rows.assign(reference=SURVEY)
    if side := _chosen_side(sure):
        half_m = lane["half_width_m"] / 2
        lane = lane.assign(centre_m=lane["centre_m"] + side * half_m, half_width_m=half_m)
    return with_paths(lane, frames) if side else lane[COLUMNS]


def _has_track(rows: pd.DataFrame, frames: Frames) -> bool:
    """One that the surveyor can see; or a route, such as round cones, that is driven again."""
    if rows["track_chance"].median() >= LEAST_TRACK_CHANCE:
        return True
    some = rows.iloc[:ROUTE_ROWS]
    thumbnails = thumbnails_of(frames.each(some["center"]))
    turns = (some["curvature_per_m"] * some["speed_mps"]).fillna(0).to_numpy()
    return route_share(thumbnails, turns) >= LEAST_ROUTE_SHARE


def _chosen_side(sure: pd.DataFrame) -> int:
    """1 for the right half, -1 for the left, and 0 for the whole road."""
    across = -sure["centre_m"] / sure["half_width_m"]
    side = 1 if across.median() > 0 else -1
    stays = (side * across > 0).mean() >= KEPT_SHARE and side * across.median() >= LEAST_ASIDE
    return side if stays and sure["half_width_m"].median() >= 2 * NARROWEST_HALF_M else 0


def with_paths(lane: pd.DataFrame, frames: Frames) -> pd.DataFrame:
    """A path ends where the split changes, so that no training row learns of a held-out one."""
    lane, keys = lane.copy(), lane[["clip", "split"]]
    for _, run in lane.groupby((keys != keys.shift()).any(axis=1).cumsum()):
        its = Stretch(run, frames)
        right_m = bridged(run["centre_m"].to_numpy(), is_sure(run).to_numpy(), its.distance_m)
        line = its.points + 1j * right_m * np.exp(1j * its.headings_rad)
        # The rows just before a reset teach the most, and would else have no road ahead.
        if run["event"].tail(2).isin(EVENTS).any() and its.distance_m[-1] > GUESSED_M:
            line = np.r_[line, continued(line, its.distance_m, GUESSED_M)]
        paths = paths_along(its.points, its.headings_rad, its.distance_m, line)
        lane.loc[run.index, list(BEARINGS)] = paths
    return lane[COLUMNS]
