"""A driver's habits, as the survey shows them. They carry a line and a speed over to new roads."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from steer.car.path import dead_reckoning
from steer.car.pilot import FIRST_CONTROLLER
from steer.dataset.filter import is_excluded, shows_the_driver
from steer.dataset.table import MOVING_MPS, in_mishap, is_cut, is_sure
from steer.params import Filter
from steer.sim.habits import (
    BENDS_PER_M,
    CAREFUL,
    Habits,
    bends_around,
    cornering_speeds,
    sharpest_in_sight,
    smoothed,
)
from steer.survey.line import bridged
from steer.survey.stretch import moving_steps_m

LEAST_ROAD_M = 150  # on which the survey is sure; less tells nothing of a driver's habits
SIGHTS = [*product((2, 6, 12, 20), (0.5, 1.0, 2.0, 4.0, 8.0))]  # foresight_m and fading, to try
ENDS_M = 8  # of a stretch, where the bends around are not known
RIDGE = 0.03  # of a typical bend's weight, so that a driver's wander is not taken for cutting


def habits_to_follow(rows: pd.DataFrame, settings: Filter) -> Habits | None:
    """Of the recordings' driver, if that is whom to follow. None if the survey cannot tell them."""
    laps = rows[shows_the_driver(rows, settings)]
    if laps.empty:
        return CAREFUL
    usable = (
        (laps["drop_reason"] == "")
        & laps["curvature_per_m"].notna()
        & (laps["speed_mps"] > MOVING_MPS)
    )
    usable &= ~in_mishap(laps) & ~is_cut(laps) & ~is_excluded(rows, settings.exclude)[laps.index]
    breaks = (~usable | (laps.index.diff() != 1)).cumsum()
    roads = list(_roads(laps[usable].groupby(["recording", "clip", breaks[usable]])))
    return (
        _fitted(roads)
        if sum((road["inner"] & road["sure"]).sum() for road in roads) >= LEAST_ROAD_M
        else None
    )


def describe_habits(habits: Habits | None) -> str:
    if habits is None:
        return "The survey is sure of too little road to tell the driver's habits."
    bend_per_m = min(habits.sharpest_per_m, BENDS_PER_M[-1])
    side = "left" if habits.side_m < 0 else "right"
    cut_m = sum(habits.cuts_m2) * bend_per_m
    slowest_mps = np.interp(bend_per_m, BENDS_PER_M, habits.speeds_mps)
    return (
        f"The driver keeps {abs(habits.side_m):.1f} m {side} of the centre. In the sharpest bends "
        f"that moves {abs(cut_m):.1f} m {'outward' if cut_m < 0 else 'inward'}, at "
        f"{slowest_mps / habits.speeds_mps[0]:.0%} of the speed on a straight."
    )


def _roads(runs: "pd.api.typing.DataFrameGroupBy") -> Iterator[pd.DataFrame]:
    """For each unbroken run, a row for each metre of the road's centre line."""
    for _, run in runs:
        steps_m, sure = moving_steps_m(run), is_sure(run).to_numpy()
        if steps_m.sum() < 4 * ENDS_M:
            continue
        centre_m = bridged(run["centre_m"].to_numpy(), sure, np.r_[0, steps_m.cumsum()])
        points, headings_rad = dead_reckoning(steps_m, run["curvature_per_m"].to_numpy()[:-1])
        centre = points + 1j * centre_m * np.exp(1j * headings_rad)
        along_m = np.r_[0, np.abs(np.diff(centre)).cumsum()]
        metres = np.arange(along_m[-1])
        directions_rad = np.unwrap(np.angle(np.gradient(np.interp(metres, along_m, centre))))
        yield pd.DataFrame(
            {
                "bend_per_m": smoothed(np.gradient(directions_rad)),
                "offset_m": np.interp(metres, along_m, -centre_m),
                "speed_mps": np.interp(metres, along_m, run["speed_mps"]),
                "sure": np.interp(metres, along_m, sure) == 1,
                "inner": (metres >= ENDS_M) & (metres < along_m[-1] - ENDS_M),
            }
        )


def _fitted(roads: list[pd.DataFrame]) -> Habits:
    from sklearn.isotonic import IsotonicRegression  # slow to import, and seldom needed
    from sklearn.linear_model import Ridge

    bends, inner = (
        [road["bend_per_m"].to_numpy() for road in roads],
        pd.concat(roads)["inner"].to_numpy(),
    )
    seen = pd.concat(roads)[inner]
    sharpest_per_m = max(float(seen["bend_per_m"].abs().quantile(0.99)), BENDS_PER_M[1])
    around = np.concatenate([bends_around(its, sharpest_per_m) for its in bends])[inner]
    sure = seen["sure"].to_numpy()  # the speed needs only the bends, which the driver's line shows
    line = Ridge(RIDGE * sure.sum() * (sharpest_per_m / 2) ** 2)
    line.fit(around[sure], seen["offset_m"][sure])

    fits, log_speeds = [], np.log(seen["speed_mps"])
    for sight in SIGHTS:
        in_sight = np.concatenate([sharpest_in_sight(its, *sight) for its in bends])[inner]
        in_sight = in_sight.clip(max=sharpest_per_m)
        fit = IsotonicRegression(increasing=False, out_of_bounds="clip").fit(in_sight, log_speeds)
        # The few straightest metres would otherwise set the speed for every straight.
        knots_per_m = np.maximum(BENDS_PER_M, np.quantile(in_sight, 0.05))
        fits.append((fit.score(in_sight, log_speeds), sight, np.exp(fit.predict(knots_per_m))))
    _, sight, speeds_mps = max(fits, key=lambda fit: fit[0])
    # In a sharper bend than it was seen to take, the driver corners no harder than before.
    hardest_mps2 = max(speeds_mps[-1] ** 2 * sharpest_per_m, FIRST_CONTROLLER.cornering_mps2)
    limits_mps = np.where(
        np.array(BENDS_PER_M) > sharpest_per_m, cornering_speeds(hardest_mps2), np.inf
    )
    return Habits(
        tuple(np.minimum(speeds_mps, limits_mps).round(2).tolist()),
        *sight,
        round(float(line.intercept_), 2),
        tuple(line.coef_.round(1).tolist()),
        round(sharpest_per_m, 3),
    )
