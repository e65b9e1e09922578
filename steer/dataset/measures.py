"""Measures of a recording that show when its camera, its wheel or its clock was at fault."""

import zlib

import numpy as np
import pandas as pd

from steer.car.yaw import seen_turn_rad
from steer.dataset.frames import Frames
from steer.dataset.table import ASSUMED_MPS

MEASURES = ("black_share", "frozen_share", "stuck_wheel_s", "steering_agreement", "rate_hz")
FEWEST_ROWS = 30  # with fewer, none is taken
SAMPLED = 60
FEWEST_TURNS = 10
BLACK = 8  # of 255: a frame of which nine tenths are darker shows nothing
MOVING_MPS = 2.0
LONGEST_STEP_S = 0.35  # further apart, two frames share too little
STEERED = 0.05
BEND_PER_M = 1 / 300
LONG_STRAIGHT_S = 10.0


def measures_of(rows: pd.DataFrame, frames: Frames) -> dict[str, float]:
    """Of one recording's kept rows. NaN where they cannot tell."""
    if len(rows) < FEWEST_ROWS:
        return dict.fromkeys(MEASURES, np.nan)
    after = rows.groupby("clip").shift(-1)
    steps = rows.assign(next=after["center"], step_s=after["time_s"] - rows["time_s"])
    moving = steps["speed_mps"] > MOVING_MPS
    if not frames.rig.true_size:  # read from the frames, a frozen camera's speed is 0
        moving |= steps["pedal"] >= abs(frames.rig.throttle) / 2
        steps["speed_mps"] = steps["speed_mps"].where(steps["speed_mps"] > MOVING_MPS, ASSUMED_MPS)
    steps = steps[steps["next"].notna() & moving]
    levels = [np.percentile(frames[n][::4, ::4], 90) for n in _sampled(rows)["center"]]
    checksums = {number: zlib.crc32(frames.jpeg(number)) for number in rows["center"].tolist()}
    gaps_s = np.diff(np.unique(rows["time_s"]))  # sorted, since a log may have been shuffled
    return {
        "black_share": float(np.mean(np.array(levels) < BLACK)),
        "frozen_share": (steps["center"].map(checksums) == steps["next"].map(checksums)).mean(),
        "stuck_wheel_s": _stuck_wheel_s(steps, frames),
        "steering_agreement": _agreement(steps, frames),
        "rate_hz": 1 / np.median(gaps_s) if len(gaps_s) else np.nan,
    }


def _stuck_wheel_s(steps: pd.DataFrame, frames: Frames) -> float:
    """The longest drive on one value. Straight ahead counts only where the frames show bends."""
    runs = (steps["steering"] != steps["steering"].shift()).cumsum()
    lengths_s = steps["step_s"].groupby(runs).sum().sort_values(ascending=False)
    for run, length_s in lengths_s.items():
        its = steps[runs == run]
        if its["steering"].iloc[0] or length_s < LONG_STRAIGHT_S:
            return float(length_s)
        if (np.abs(_seen_bends(its, frames)) > BEND_PER_M).mean() > 0.25:
            return float(length_s)
    return 0.0


def _agreement(steps: pd.DataFrame, frames: Frames) -> float:
    """1 if the frames always turn the way that the driver steers, and -1 if they never do."""
    steered = steps[steps["steering"].abs() > STEERED]
    bends = _seen_bends(steered, frames)
    signs = np.sign(bends * steered["steering"])[lambda s: s.abs() > 0]
    return float(signs.mean()) if len(signs) >= FEWEST_TURNS else np.nan


def _seen_bends(steps: pd.DataFrame, frames: Frames) -> pd.Series:
    """The curvature that the frames show at some of the steps, and 0 where they show none."""
    if steps["curvature_per_m"].notna().any():  # they were found as the rig was measured
        return steps["curvature_per_m"].fillna(0)
    steps = _sampled(steps[steps["step_s"].between(0, LONGEST_STEP_S, inclusive="right")])
    steps_m = steps["step_s"] * steps["speed_mps"]
    turns_rad = [
        seen_turn_rad(frames[before], frames[int(after)], step_m, 0.0)
        for before, after, step_m in zip(steps["center"], steps["next"], steps_m, strict=True)
    ]
    return pd.Series(turns_rad, steps.index, float) / steps_m


def _sampled(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[:: max(1, len(rows) // SAMPLED)]
