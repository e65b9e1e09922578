"""The survey of one unbroken clip."""

from concurrent.futures import Executor
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.car.path import FOLLOWED_M, bearings_of
from steer.dataset.frames import Frames
from steer.dataset.split import training_spans
from steer.dataset.table import BEARINGS, CAMERAS, NO_FRAME, SURE_M
from steer.survey.line import STEP_M, CentreLine, bridged, centre_line
from steer.survey.mishaps import ROUGH_M, reversing
from steer.survey.stretch import Stretch, seen_curvatures
from steer.survey.surveyor import Sighting, Surveyor

ROAD_COLUMNS = ["centre_m", "half_width_m", "centre_error_m", "track_chance", *BEARINGS]

LOOKS_PER_M = 1.5  # more would repeat the same mistakes
ROWS_PER_JOB = 100
# Where half of a road is this doubtful it is of a strange kind, and the rest only seems better.
STRANGE_M = 0.4


def survey_clip(clip: pd.DataFrame, frames: Frames, pool: Executor) -> pd.DataFrame:
    """ROAD_COLUMNS and the curvature, for each of its rows."""
    if clip["curvature_per_m"].isna().any():  # else the turns were found as the rig was measured
        pieces = (clip.iloc[at : at + ROWS_PER_JOB + 1] for at in range(0, len(clip), ROWS_PER_JOB))
        curvatures_per_m = pool.map(lambda piece: seen_curvatures(piece, frames), pieces)
        clip = clip.assign(curvature_per_m=np.concatenate([*curvatures_per_m, [0.0]]))

    # Dead reckoning knows no reverse, so each run forward is surveyed on its own.
    backing = reversing(clip)
    runs = clip[~backing].groupby(np.cumsum(backing)[~backing])
    roads = [_road(run, frames, pool) for _, run in runs]
    road = pd.concat(roads or [pd.DataFrame()]).reindex(clip.index, columns=ROAD_COLUMNS)
    return road.assign(curvature_per_m=clip["curvature_per_m"])


def _road(run: pd.DataFrame, frames: Frames, pool: Executor) -> pd.DataFrame:
    """Held-out rows get the best road there is. Training rows get what their own frames show."""
    whole = Stretch(run, frames)
    rows, cameras, seen = sightings(whole, pool)
    road = _sighted_road(whole, rows, cameras, seen)
    for first, end in training_spans(run) if (run["split"] != "train").any() else []:
        its, stretch = (rows >= first) & (rows < end), Stretch(run.iloc[first:end], frames)
        road[first:end] = np.nan
        if its.any():
            sighted = rows[its] - first, cameras[its], Sighting._make(each[its] for each in seen)
            road[first:end] = _sighted_road(stretch, *sighted)
    return pd.DataFrame(road, run.index, ROAD_COLUMNS)


def _sighted_road(
    stretch: Stretch, rows: NDArray[np.int64], cameras: NDArray[np.int64], seen: Sighting
) -> NDArray[np.float64]:
    line = centre_line(stretch, rows, cameras, seen)
    if np.median(np.interp(stretch.distance_m, line.along_m, line.error_m)) > STRANGE_M:
        line = replace(line, error_m=np.maximum(line.error_m, ROUGH_M))
    across = (line.right_m, line.half_width_m, line.error_m)
    at_rows = [np.interp(stretch.distance_m, line.along_m, values) for values in across]
    chances = np.interp(np.arange(len(stretch)), rows, seen.track_chance[:, 0])
    return np.column_stack([*at_rows, chances, _paths(stretch, line)])


def sightings(
    stretch: Stretch, pool: Executor
) -> tuple[NDArray[np.int64], NDArray[np.int64], Sighting]:
    """Evenly along the road, from each camera in turn, and every other one in the mirror."""
    marks_m = np.arange(0, stretch.distance_m[-1] + 1e-9, 1 / LOOKS_PER_M)
    at_marks = np.searchsorted(stretch.distance_m, marks_m).clip(max=len(stretch) - 1)
    turns = np.arange(len(marks_m))
    cameras = turns % len(CAMERAS)
    cameras[stretch.frame_numbers[at_marks, cameras] == NO_FRAME] = 0
    looks = np.unique(np.column_stack([at_marks, cameras, turns % 2]), axis=0)

    def look(first: int, end: int) -> list[Sighting]:
        surveyor = Surveyor(stretch.frames.rig)
        return [
            surveyor.sight(stretch.frames[stretch.frame_numbers[row, camera]], bool(in_mirror))
            for row, camera, in_mirror in looks[first:end]
        ]

    jobs = pairwise(range(0, len(looks) + ROWS_PER_JOB, ROWS_PER_JOB))
    seen = [each for piece in pool.map(lambda job: look(*job), jobs) for each in piece]
    return looks[:, 0], looks[:, 1], Sighting(*map(np.array, zip(*seen, strict=True)))


def _paths(stretch: Stretch, line: CentreLine) -> NDArray[np.float64]:
    """The centre line ahead of each row. Where that is not sure, it becomes the driver's line."""
    sure = line.error_m < SURE_M
    points = line.path + 1j * line.directions * bridged(line.right_m, sure, line.along_m)
    firsts = (stretch.distance_m / STEP_M).astype(int)
    known = max([firsts[-1], *np.flatnonzero(sure)[-1:]]) + 1  # past the last row, only what it saw
    ends = np.minimum(known, firsts + int(FOLLOWED_M / STEP_M))
    poses = zip(firsts, ends, stretch.points, np.exp(-1j * stretch.headings_rad), strict=True)
    return np.array(
        [bearings_of((points[first:end] - point) * turn) for first, end, point, turn in poses]
    )
