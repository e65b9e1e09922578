"""What a row learns from its driver: where they went next, and how fast."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.calibration.throttle import held_throttle, is_varied
from steer.car.motion import SPEEDING_UP_S, motor_of
from steer.car.path import dead_reckoning, paces_for, paths_along
from steer.car.pilot import RANGES_M, Points, curvature_of
from steer.car.rig import Rig
from steer.dataset.smoothing import mean_over_time
from steer.dataset.table import BEARINGS, DRIVER, HABITS, NOTHING, PILOTED, rests_on
from steer.params import Filter
from steer.recordings.ledger import BESIDE_VALIDATION

LEAST_CORRELATION = 0.2  # with the bends, of the throttle of a driver who slows for them


def with_lap_paths(rows: pd.DataFrame, by_seen_turns: bool = True) -> pd.DataFrame:
    """The filtered rows, with bearings for each normal lap that follows its driver.

    The turns are those that the frames show, where they are known, or else those of the steering.
    """
    bearings = rows[list(BEARINGS)].to_numpy(np.float64, copy=True)
    for run in _runs(rows):
        bearings[rows.index.get_indexer(run.index)] = _bearings(run, by_seen_turns)
    return rows.assign(**dict(zip(BEARINGS, bearings.T, strict=True)))


def with_lap_paces(rows: pd.DataFrame, params: Filter, rig: Rig) -> pd.DataFrame:
    """And with the pace to learn, where there is one."""
    paces = _speeds(rows, params) if rig.tells_speed else _shares(rows, params, rig)
    is_own_line = (~rows["simulated"] & (params.follow == DRIVER)) | (rows["follows"] == HABITS)
    return rows.assign(pace=paces.where(paces > 0), is_own_line=is_own_line)


def _speeds(rows: pd.DataFrame, params: Filter) -> pd.Series:
    """Only a clone learns a speed. Any other pilot takes its own from the bends."""
    paces = rows["speed_mps"].where(rows["follows"] == HABITS)
    for run in _runs(rows[~rows["simulated"]]) if params.follow == DRIVER else []:
        time_s = run["time_s"].to_numpy()
        paces[run.index] = np.interp(time_s + SPEEDING_UP_S, time_s, run["speed_mps"])
    return paces


def _shares(rows: pd.DataFrame, params: Filter, rig: Rig) -> pd.Series:
    """Of a small car's usual speed: its driver's, and less before a bend if theirs was not."""
    paces, motor = pd.Series(np.nan, rows.index), motor_of(rig)
    learnt = rows[~rows["simulated"] & (rows["split"] == "train") & (rows["drop_reason"] == "")]
    if not rig.throttle:
        return paces
    if rig.most_throttle <= abs(rig.throttle):  # or the pilot's rows would undo the driver's pace
        piloted = learnt[learnt["kind"] == PILOTED]
        paces[piloted.index] = paces_for(piloted[list(BEARINGS)].to_numpy())
    for _, its in learnt[learnt["kind"] != PILOTED].groupby("recording"):
        held = held_throttle(its, abs(rig.throttle))
        drivers = held.clip(rig.least_throttle, rig.most_throttle).map(motor.pace_at)
        bends = pd.Series(paces_for(its[list(BEARINGS)].to_numpy()), its.index)
        if params.follow == DRIVER or (is_varied(held) and _goes_with(drivers, bends)):
            paces[its.index] = drivers
        else:
            paces[its.index] = bends * (drivers if is_varied(held) else 1)
    return paces


def _goes_with(paces: pd.Series, bends: pd.Series) -> bool:
    """A throttle may vary for other reasons, such as a fading battery or a bolder driver."""
    return bool(bends.std() > 0 and paces.std() > 0 and paces.corr(bends) > LEAST_CORRELATION)


def _runs(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each ends at any row that is held out or was dropped, so it learns nothing from those."""
    usable = (
        (rows["kind"] == "normal")
        & (rows["follows"] == DRIVER)
        & (rows["split"] == "train")
        & rows["drop_reason"].isin(["", BESIDE_VALIDATION])
    )
    stretch = (~usable).cumsum()[usable]
    return (run for _, run in rows[usable].groupby(["recording", "clip", stretch], sort=False))


def _bearings(run: pd.DataFrame, by_seen_turns: bool) -> NDArray[np.float64]:
    if rests_on(run, NOTHING).any():
        # The arc of its steering, so that pure pursuit gives that steering back.
        sines = np.outer(run["label"].map(curvature_of), RANGES_M) / 2
        return np.arcsin(np.where(np.abs(sines) < 1, sines, np.nan))
    time_s = run["time_s"].to_numpy()
    steps_m = np.diff(time_s) * run["speed_mps"].to_numpy()[:-1]
    steered_per_m = run["steering"].map(curvature_of)
    turns_per_m = run["curvature_per_m"].fillna(steered_per_m) if by_seen_turns else steered_per_m
    points, headings_rad = dead_reckoning(steps_m, turns_per_m.to_numpy()[:-1])
    width_s = run["smoothed_s"].iloc[0] if "smoothed_s" in run else 0.0

    def mean_of(points: Points) -> Points:
        ahead, right = (mean_over_time(its, time_s, width_s) for its in (points.real, points.imag))
        return ahead + 1j * right

    # A mean lies inside a bend, by as much as the mean of that mean does, so that is given back.
    line = 2 * mean_of(points) - mean_of(mean_of(points))
    return paths_along(points, headings_rad, np.r_[0, steps_m.cumsum()], line)
