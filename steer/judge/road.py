"""Replay by the surveyed road: where a car has left it, and what holds where that is not known."""

from functools import partial

import numpy as np
import pandas as pd

from steer.car.pilot import MPS_PER_MPH
from steer.car.rig import HALF_TRACK_M
from steer.dataset.frames import Frames
from steer.dataset.table import ROAD, is_sure
from steer.judge.drive import Course, Drive, total
from steer.judge.replay import LIMIT_M, ReferenceLine, ReplayWorld, pieces_of
from steer.survey.line import bridged
from steer.survey.stretch import Stretch

MARGIN_M = 0.2  # the survey finds the asphalt's edge, and a painted one lies about this far inside


def surveyed_line(rows: pd.DataFrame, stretch: Stretch) -> ReferenceLine:
    """The road where the survey is sure. Away from there, it becomes the driver's line."""
    sure, along_m = is_sure(rows).to_numpy(), stretch.distance_m
    room_m = rows["half_width_m"].to_numpy() - MARGIN_M - HALF_TRACK_M
    limit_m = LIMIT_M + bridged(room_m - LIMIT_M, sure, along_m)
    return ReferenceLine(bridged(rows["centre_m"].to_numpy(), sure, along_m), sure, limit_m)


def road_courses(
    rows: pd.DataFrame, frames: Frames, by_block: bool, follow: str = ROAD, speed_share: float = 1.0
) -> list[Course]:
    """Each piece once, from the line that is to be followed."""
    return [
        Course(
            name,
            partial(ReplayWorld, stretch, line=surveyed_line(piece, stretch), follow=follow),
            limit_m=np.inf,
            groups=(piece["recording"].iloc[0],),
            also_strict=False,
        )
        for name, piece, stretch in pieces_of(rows, frames, by_block, speed_share)
    ]


def road_metrics(drives: list[Drive]) -> dict[str, float]:
    score = total(drive.loose for drive in drives)
    return {
        "km": score.distance_m / 1000,
        "sure_share": 1 - score.unsure_m / max(score.distance_m, 1e-9),
        "departures": score.departures,
        "departures_per_km": 1000 * score.departures / max(1, score.distance_m - score.unsure_m),
        "interventions": score.interventions,
        "false_stops": score.false_stops,
        "lost_share": score.lost_s / max(score.time_s, 1e-9),
        "autonomy": score.autonomy,
        "road_offset_m": score.mean_offset_m,
        "line_error_m": score.line_error_m,
        "speed_error": score.speed_error,
        "driven_s": score.time_s,
        "drivers_s": score.due_s,
        "recorded_speed_mph": score.distance_m / max(score.due_s, 1e-9) / MPS_PER_MPH,
    }
