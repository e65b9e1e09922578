"""The path ahead of each row of a lap: where its driver went next, by dead reckoning."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.car.path import dead_reckoning, paths_along
from steer.car.pilot import RANGES_M, curvature_of
from steer.dataset.table import BEARINGS, DRIVER, NOTHING, rests_on
from steer.recordings.ledger import BESIDE_VALIDATION


def with_lap_paths(rows: pd.DataFrame, by_seen_turns: bool = False) -> pd.DataFrame:
    """The filtered rows, with bearings for each normal lap that follows its driver.

    A path ends at any row that is held out or was dropped, so it learns nothing from those.
    `by_seen_turns` is for a car whose steering runs ahead of its turns.
    """
    usable = (
        (rows["kind"] == "normal")
        & (rows["follows"] == DRIVER)
        & (rows["split"] == "train")
        & rows["drop_reason"].isin(["", BESIDE_VALIDATION])
    )
    bearings = rows[list(BEARINGS)].to_numpy(np.float64, copy=True)
    stretch = (~usable).cumsum()[usable]
    for _, run in rows[usable].groupby(["recording", "clip", stretch], sort=False):
        bearings[rows.index.get_indexer(run.index)] = _bearings(run, by_seen_turns)
    return rows.assign(**dict(zip(BEARINGS, bearings.T, strict=True)))


def _bearings(run: pd.DataFrame, by_seen_turns: bool) -> NDArray[np.float64]:
    steered_per_m = run["label"].map(curvature_of)
    if rests_on(run, NOTHING).any():
        # The arc of its steering, so that pure pursuit gives that steering back.
        sines = np.outer(steered_per_m, RANGES_M) / 2
        return np.arcsin(np.where(np.abs(sines) < 1, sines, np.nan))
    steps_m = np.diff(run["time_s"]) * run["speed_mps"].to_numpy()[:-1]
    curvatures_per_m = run["curvature_per_m"] if by_seen_turns else steered_per_m
    points, heading_rad = dead_reckoning(steps_m, curvatures_per_m.to_numpy()[:-1])
    return paths_along(points, heading_rad, np.r_[0, steps_m.cumsum()])
