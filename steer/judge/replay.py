"""The replay judge: closed loop on the user's own held-out frames."""

from functools import partial

import pandas as pd

from steer.dataset.frames import Frames
from steer.judge.courses import Course, Drive, total
from steer.pilot.scorecard import UnitScore
from steer.world.replay import ReplayWorld

LIMIT_M = 2.0  # the reference is the recorded path, which itself wanders about a metre
STARTS = ((0.0, 0.0), (-0.5, 0.0), (0.5, 0.0), (0.0, -0.03), (0.0, 0.03))  # offset_m, heading_rad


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
