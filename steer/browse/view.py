"""One recording as the page shows it. Its survey may follow later."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steer.base.errors import SteerError
from steer.browse.index import indexed_rows
from steer.car.path import dead_reckoning
from steer.car.pilot import curvature_of
from steer.car.rig import UDACITY, Rig
from steer.car.scale import scale_of
from steer.dataset.frames import Frames
from steer.dataset.merge import merge, unpacked_rows
from steer.dataset.table import (
    CAMERAS,
    DRIVER,
    NO_FRAME,
    NOTHING,
    SOURCE_COLUMNS,
    SURVEYED_COLUMNS,
    is_sure,
    lane_width_m,
    rests_on,
)
from steer.project import Project
from steer.recordings.cuts import entry_of
from steer.recordings.inventory import is_merged
from steer.recordings.ledger import LEFT_OUT_OF_TUB
from steer.recordings.source import MAX_IMAGE_BYTES
from steer.recordings.stored import Recording, opened_recordings
from steer.recordings.tree import ZipTree
from steer.survey.mishaps import listed
from steer.survey.rows import saved_survey, surveyed
from steer.survey.stretch import moving_steps_m


@dataclass(frozen=True)
class RecordingView:
    rows: pd.DataFrame  # SURVEYED_COLUMNS, numbered from 0
    jpeg: Callable[[int, str], bytes | None]  # by position and camera, as the car took it
    seen: Callable[[int], bytes | None]  # the centre frame as a model is given it
    pack: Path | None = None  # of its frames, once it is surveyed
    frames: Frames | None = None  # in that pack

    @property
    def rig(self) -> Rig:
        return self.frames.rig if self.frames else UDACITY

    def timeline(self) -> dict[str, Any]:
        rows = self.rows
        clips = [its for _, its in rows.groupby((rows["clip"].diff() != 0).cumsum())]
        points, headings_rad = map(np.concatenate, zip(*map(_poses, clips), strict=True))
        offsets_m = -rows["centre_m"].where(is_sure(rows) & ~rests_on(rows, DRIVER))
        is_known = ~rows["drop_reason"].isin(LEFT_OUT_OF_TUB)
        scale = scale_of(self.rig, lane_width_m(rows))
        return {
            "units": {"offset": scale.offset.name, "speed": scale.speed.name},
            "has_lane": not rests_on(rows, DRIVER, NOTHING).any(),
            "surveyed": self.pack is not None,
            "row": rows["row"].tolist(),
            "clip": rows["clip"].tolist(),
            "time_s": listed_values(rows["time_s"] - rows["time_s"].min(), 3),
            "steering": listed_values(rows["steering"], 3),
            "speed": listed_values(scale.speed.factor * rows["speed_mps"].where(is_known), 2),
            "pedal": listed_values(rows["pedal"], 2),
            "offset": listed_values(scale.offset.factor * offsets_m, scale.offset.digits),
            "heading_rad": listed_values(headings_rad, 2),
            "east_m": listed_values(points.imag, 1),
            "north_m": listed_values(points.real, 1),
            "split": _runs(rows["split"]),
            "dropped": _runs(rows["drop_reason"]),
            "mishaps": [each[1:] for each in listed(rows)],
        }


def packed_view(rows: pd.DataFrame, pack: Path) -> RecordingView:
    frames, rows = Frames(pack), rows.reset_index(drop=True)

    def jpeg(of: Frames, at: int, camera: str = "center") -> bytes | None:
        number = rows[camera].iloc[at]
        return None if number == NO_FRAME else of.jpeg(number)

    return RecordingView(rows, partial(jpeg, frames.own), partial(jpeg, frames), pack, frames)


def open_view(project: Project, name: str, stack: ExitStack) -> RecordingView:
    """From the pipeline's tables where they are up to date, and else from the recording itself."""
    entry = entry_of(project, name)
    with suppress(SteerError, OSError):
        if is_merged(project, entry) and (rows := saved_survey(project)) is not None:
            rows = rows[(rows["recording"] == name) & ~rows["simulated"]]
            if len(rows):
                return packed_view(rows, project.merged_frames)
    if (rows := indexed_rows(project, entry)) is not None:
        tree = stack.enter_context(closing(ZipTree(entry.path)))
        return _unsurveyed(rows, lambda path: tree.read(tuple(path.split("/")), MAX_IMAGE_BYTES))
    recording = _recording(project, name, stack)
    rows = unpacked_rows(recording, project.params().merge)
    return _unsurveyed(rows.join(recording.log().rows[list(CAMERAS)]), recording.source.image)


def survey_alone(project: Project, name: str, folder: Path) -> pd.DataFrame:
    """As the pipeline would make it. The survey is kept, so that stage need not repeat it."""
    with ExitStack() as stack:
        nothing = pd.DataFrame(columns=list(SOURCE_COLUMNS))
        recordings, params = [_recording(project, name, stack)], project.params().merge
        merged = merge(
            recordings, nothing, folder, params, project.rig_corrections, project.scratch
        )
    return surveyed(merged.rows, Frames(folder), project)


def listed_values(values: Any, digits: int) -> list[float | None]:
    """For JSON, which has no NaN."""
    rounded = np.asarray(values, float).round(digits)
    return list(np.where(np.isfinite(rounded), rounded, None))  # type: ignore[call-overload]


def _unsurveyed(rows: pd.DataFrame, read: Callable[[str], bytes | None]) -> RecordingView:
    """Each camera's column holds what `read` takes, and is empty where there is no image."""
    turn = threading.Lock()

    def jpeg(at: int, camera: str) -> bytes | None:
        with turn:
            return read(image) if (image := rows[camera].iloc[at]) else None

    table = rows.reindex(columns=list(SURVEYED_COLUMNS)).assign(mishap="")
    return RecordingView(table, jpeg, lambda at: jpeg(at, "center"))


def _recording(project: Project, name: str, stack: ExitStack) -> Recording:
    recordings = stack.enter_context(opened_recordings([entry_of(project, name)]))
    for recording in recordings:
        if recording.name == name:
            return recording
    raise SteerError(f"{name} holds several runs: {', '.join(each.name for each in recordings)}.")


def _poses(clip: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    steps_m = np.nan_to_num(moving_steps_m(clip))
    steered_per_m = clip["steering"].fillna(0).map(curvature_of)
    return dead_reckoning(steps_m, clip["curvature_per_m"].fillna(steered_per_m).to_numpy()[:-1])


def _runs(values: pd.Series) -> list[tuple[int, int, str]]:
    """The first and the last position of each run of one value, and that value, unless empty."""
    firsts = np.flatnonzero(values != values.shift())
    lasts = np.r_[firsts[1:], len(values)] - 1
    runs = zip(firsts.tolist(), lasts.tolist(), values.iloc[firsts], strict=True)
    return [run for run in runs if run[2]]
