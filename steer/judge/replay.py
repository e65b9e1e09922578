"""The replay judge: a virtual car drives beside the recorded path, on the user's own frames."""

import math
from functools import partial

import numpy as np
import pandas as pd

from steer.car.camera import BONNET_ROW, RECORDING_CAMERAS
from steer.car.images import Image
from steer.car.rig import Command, curvature_of
from steer.car.rollout import State
from steer.car.warp import nearest_camera, reproject
from steer.dataset.frames import Frames
from steer.dataset.table import CAMERAS, NO_FRAME
from steer.judge.drive import Course, Drive, total
from steer.pilot.card import UnitScore

MOVING_MPS = 0.5  # time spent slower than this is not driving, and would flatter autonomy

LIMIT_M = 2.0  # the reference is the recorded path, which itself wanders about a metre
STARTS = ((0.0, 0.0), (-0.5, 0.0), (0.5, 0.0), (0.0, -0.03), (0.0, 0.03))  # offset_m, heading_rad


class ReplayWorld:
    """The car keeps the recorded speed; only its steering is the pilot's."""

    def __init__(
        self, rows: pd.DataFrame, frames: Frames, offset_m: float = 0.0, heading_rad: float = 0.0
    ) -> None:
        self._frames = frames
        self._frame_numbers = rows[list(CAMERAS)].to_numpy()
        self._steering = rows["steering"].to_numpy()
        self._speed_mps = rows["speed_mps"].to_numpy()
        steps_s = np.diff(rows["time_s"]) * (self._speed_mps[:-1] > MOVING_MPS)
        self._time_s = np.r_[0, np.cumsum(steps_s)]
        self._distance_m = np.r_[0, np.cumsum(steps_s * self._speed_mps[:-1])]
        self._start = offset_m, heading_rad
        self.reset()

    @property
    def duration_s(self) -> float:
        return float(self._time_s[-1])

    def reset(self) -> State:
        self._row = 0
        self._offset_m, self._heading_rad = self._start
        return self._state()

    def step(self, command: Command) -> State:
        travelled_m = self._distance_m[self._row + 1] - self._distance_m[self._row]
        excess_per_m = curvature_of(command.steering) - curvature_of(self._steering[self._row])
        turn_rad = excess_per_m * travelled_m
        self._offset_m += travelled_m * math.sin(self._heading_rad + turn_rad / 2)
        self._heading_rad += turn_rad
        self._row += 1
        return self._state()

    def recentre(self) -> State:
        self._offset_m = self._heading_rad = 0.0
        return self._state()

    def frame(self) -> Image:
        numbers = self._frame_numbers[self._row]
        available = [camera for camera, number in enumerate(numbers) if number != NO_FRAME]
        camera = nearest_camera(self._offset_m, available)
        centre = self._frames[numbers[0]]
        image = self._frames[numbers[camera]] if camera else centre
        view = reproject(image, RECORDING_CAMERAS[camera], self._offset_m, self._heading_rad)
        view[BONNET_ROW:] = centre[BONNET_ROW:]
        return view

    def _state(self) -> State:
        return State(
            time_s=float(self._time_s[self._row]),
            distance_m=float(self._distance_m[self._row]),
            speed_mps=float(self._speed_mps[self._row]),
            offset_m=float(self._offset_m),
            off_road=False,  # a recording does not say where the road ends
            finished=self._row == len(self._time_s) - 1,
        )


def block_courses(rows: pd.DataFrame, frames: Frames) -> list[Course]:
    """Each block from five poses, since 15 s is too short to forget the start."""
    return _courses(rows, frames, ["recording", "clip", "block"], STARTS)


def clip_courses(rows: pd.DataFrame, frames: Frames) -> list[Course]:
    """Each clip once, unbroken, so that drift has the time to show."""
    return _courses(rows, frames, ["recording", "clip"], STARTS[:1])


def _courses(
    rows: pd.DataFrame, frames: Frames, keys: list[str], starts: tuple[tuple[float, float], ...]
) -> list[Course]:
    return [
        Course(stretch_name(piece), partial(ReplayWorld, piece, frames, *start), LIMIT_M)
        for _, piece in rows.groupby(keys)
        if ReplayWorld(piece, frames).duration_s > 0
        for start in starts
    ]


def stretch_name(piece: pd.DataFrame) -> str:
    return f"{piece['recording'].iloc[0]}:{piece['row'].min()}-{piece['row'].max()}"


def replay_metrics(drives: list[Drive]) -> dict[str, float]:
    loose, strict = total(d.loose for d in drives), total(d.strict for d in drives)
    return {
        "time_s": loose.time_s,
        "interventions_2m": loose.interventions,
        "autonomy_2m": loose.autonomy,
        "interventions_1m": strict.interventions,
        "autonomy_1m": strict.autonomy,
        "mean_offset_m": loose.mean_offset_m,
        "jerk_mps3": loose.jerk_mps3,
    }


def replay_units(drives: list[Drive]) -> list[UnitScore]:
    units = []
    for name in dict.fromkeys(drive.course.unit for drive in drives):
        starts = [drive.loose for drive in drives if drive.course.unit == name]
        score = total(starts)
        road_s = starts[0].time_s
        units.append(
            UnitScore(name, road_s, score.time_s, score.interventions, score.mean_offset_m)
        )
    return units
