"""A driver's habits, as the survey shows them. They carry a line and a speed over to new roads."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from steer.car.path import dead_reckoning
from steer.car.pilot import FIRST_CONTROLLER
from steer.dataset.balance import shares_of
from steer.dataset.filter import is_excluded, shows_the_driver
from steer.dataset.table import MOVING_MPS, in_mishap, is_cut, is_sure
from steer.params import Params
from steer.sim.habits import (
    BENDS_PER_M,
    CAREFUL,
    Habits,
    bends_around,
    cornering_speeds,
    sharpest_in_sight,
    smoothed,
)
from steer.survey.line import Values, bridged
from steer.survey.stretch import moving_steps_m

LEAST_ROAD_M = 150  # on which the survey is sure; less tells nothing of a driver's habits
SIGHTS = [*product((2, 6, 12, 20), (0.5, 1.0, 2.0, 4.0, 8.0))]  # foresight_m and fading, to try
CUTTING_SHARES = (0.2, 0.35, 0.6, 1.0)  # of the sharpest bend, beyond which a line may cut no more
TIGHT_PER_M = 0.06
ENDS_M = 8  # of a stretch, where the bends around are not known
RIDGE = 0.03  # of a typical bend's weight, so that a driver's wander is not taken for cutting


def habits_to_follow(rows: pd.DataFrame, params: Params) -> Habits | None:
    """Of the recordings' driver, if that is whom to follow. None if the survey cannot tell them."""
    laps = rows[shows_the_driver(rows, params.filter)]
    is_used = shares_of(laps, params.balance) > 0
    if laps.empty:
        return CAREFUL
    usable = (
        (laps["drop_reason"] == "")
        & laps["curvature_per_m"].notna()
        & (laps["speed_mps"] > MOVING_MPS)
    )
    usable &= (
        ~in_mishap(laps) & ~is_cut(laps) & ~is_excluded(rows, params.filter.exclude)[laps.index]
    )
    usable &= is_used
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
    side = "left" if habits.side_m < 0 else "right"
    cut_m = sum(habits.cuts_m2) * min(habits.sharpest_per_m, TIGHT_PER_M)
    slowed = np.interp(TIGHT_PER_M, BENDS_PER_M, habits.speeds_mps) / habits.speeds_mps[0]
    return (
        f"On a straight the driver keeps {abs(habits.side_m):.1f} m {side} of the centre. In a "
        f"tight bend that moves {abs(cut_m):.1f} m {'outward' if cut_m < 0 else 'inward'}, at "
        f"{slowed:.0%} of the speed."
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
    metres = pd.concat(roads, ignore_index=True)
    bends = [road["bend_per_m"].to_numpy() for road in roads]
    sharpest_per_m = metres.loc[metres["inner"], "bend_per_m"].abs().quantile(0.99)
    sharpest_per_m = max(float(sharpest_per_m), BENDS_PER_M[1])
    speeds = (_speeds(bends, metres, sharpest_per_m, sight) for sight in SIGHTS)
    lines = (_line(bends, metres, share * sharpest_per_m) for share in CUTTING_SHARES)
    return Habits(*max(speeds)[1:], *max(lines)[1:])


def _speeds(
    bends: list[Values], metres: pd.DataFrame, sharpest_per_m: float, sight: tuple[int, float]
) -> tuple[float, tuple[float, ...], int, float]:
    """How well they fit, and then those fields of Habits. A driver's own line shows the bends."""
    from sklearn.isotonic import IsotonicRegression  # slow to import, and seldom needed

    in_sight = np.concatenate([sharpest_in_sight(its, *sight) for its in bends])[metres["inner"]]
    seen = in_sight.clip(max=sharpest_per_m), np.log(metres["speed_mps"][metres["inner"]])
    fit = IsotonicRegression(increasing=False, out_of_bounds="clip").fit(*seen)
    # The few straightest metres would otherwise set the speed for every straight.
    speeds_mps = np.exp(fit.predict(np.maximum(BENDS_PER_M, np.quantile(in_sight, 0.05))))
    # In a sharper bend than any that was seen, the driver corners no harder than before.
    hardest_mps2 = max(speeds_mps[-1] ** 2 * sharpest_per_m, FIRST_CONTROLLER.cornering_mps2)
    unseen = np.array(BENDS_PER_M) > sharpest_per_m
    speeds_mps[unseen] = np.minimum(speeds_mps, cornering_speeds(hardest_mps2))[unseen]
    return fit.score(*seen), tuple(speeds_mps.round(2).tolist()), *sight


def _line(
    bends: list[Values], metres: pd.DataFrame, sharpest_per_m: float
) -> tuple[float, float, tuple[float, ...], float]:
    """How well it fits, and then those fields of Habits."""
    from sklearn.linear_model import Ridge

    known = metres["inner"] & metres["sure"]
    around = np.concatenate([bends_around(its, sharpest_per_m) for its in bends])
    seen = around[known], metres["offset_m"][known]
    fit = Ridge(RIDGE * known.sum() * (sharpest_per_m / 2) ** 2).fit(*seen)
    side_m, cuts_m2 = round(float(fit.intercept_), 2), tuple(fit.coef_.round(1).tolist())
    return fit.score(*seen), side_m, cuts_m2, round(sharpest_per_m, 4)
