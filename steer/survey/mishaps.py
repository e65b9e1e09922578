"""Where a car left the road, hit something, reversed, was stuck or had to be taken over."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.car.rig import HALF_TRACK_M
from steer.dataset.table import MOVING_MPS, SURE_M, TRUTH, is_sure, rests_on
from steer.recordings.log import COLLISION, EVENTS, RESET, TAKEOVER

Marks = NDArray[np.bool_]

OFF_ROAD, REVERSING, STUCK, TURNING = "off the road", "reversing", "stuck", "turning round"
KINDS = (OFF_ROAD, COLLISION, REVERSING, TURNING, STUCK, TAKEOVER, RESET)

JOLT_MPS = 2.0  # lost within JOLT_S, and faster than brakes or a hill could take it
JOLT_S = 0.25
COASTING_MPS2, BRAKING_MPS2 = 7.0, 18.0
PRESSED = 0.3  # of a pedal's travel
STANDING_MPS = 1.0  # a log may have no row at the very moment of a stop
STUCK_S = 1.0
HARD_STEERING, TURNED_ROUND_RAD = 0.5, 0.75 * np.pi
OFF_ROAD_S = 0.3
OFF_ROAD_M = 0.3  # how far a wheel is past the edge
ROUGH_M = 2 * SURE_M  # an error of the survey that still tells the road from what lies beside it
# What leads to a mishap is bad driving too, and so is the struggle to get back.
BEFORE_S, AFTER_S, ONE_MISHAP_S = 1.5, 1.5, 2.0
REACTION_S = 1.5  # a car has been going wrong for this much longer, before anyone steps in
FINE_M, WRONG_M = 1.0, 2.0  # from the centre


class Mishap(NamedTuple):
    recording: str
    first: int  # row
    last: int
    what: str


def mishaps_of(clip: pd.DataFrame, off_road: Marks, exact_speed: bool = True) -> pd.Series:
    """For each row of a clip, the kinds of mishap that it is part of.

    A small car's speed jumps about too much, once it is scaled, to show a collision.
    """
    time_s = clip["time_s"].to_numpy()
    straining = ((clip["speed_mps"] < MOVING_MPS) & (clip["pedal"] > PRESSED)).to_numpy()
    is_unknown = ~rests_on(clip, TRUTH).to_numpy()  # with the truth, those rows teach the most
    marks = {
        OFF_ROAD: _lasting(off_road, time_s, OFF_ROAD_S),
        COLLISION: (collisions(clip) & exact_speed) | (_before(clip, COLLISION) & is_unknown),
        REVERSING: reversing(clip),
        TURNING: turning_round(clip),
        STUCK: _lasting(straining, time_s, STUCK_S),
        **{event: _before(clip, event) & is_unknown for event in (TAKEOVER, RESET)},
    }
    said = np.full(len(clip), "", object)
    marked_s = time_s[np.any(list(marks.values()), axis=0)]
    gaps = np.flatnonzero(np.diff(marked_s) > BEFORE_S + AFTER_S + ONE_MISHAP_S)
    for run_s in np.split(marked_s, gaps + 1) if len(marked_s) else []:
        inside = (time_s >= run_s[0] - BEFORE_S) & (time_s <= run_s[-1] + AFTER_S)
        said[inside] = ", ".join(kind for kind in KINDS if marks[kind][inside].any())
    return pd.Series(said, clip.index, "str")


def _before(clip: pd.DataFrame, event: str) -> Marks:
    has_event = clip.reindex(columns=["event"])["event"].isin([event])
    return (clip["time_s"].where(has_event).bfill() - clip["time_s"] <= REACTION_S).to_numpy()


def is_misjudged(clip: pd.DataFrame, surveyed: pd.DataFrame) -> Marks:
    """Whether the survey alone, as in `surveyed`, calls a row fine that the evidence does not."""
    is_wrong = np.where(
        rests_on(clip, TRUTH), clip["centre_m"].abs() > WRONG_M, clip["event"].isin(EVENTS)
    )
    return is_wrong & (is_sure(surveyed) & (surveyed["centre_m"].abs() < FINE_M)).to_numpy()


def is_off_road(clip: pd.DataFrame) -> Marks:
    """Of surveyed rows. A recovery lap is meant to start at the edge."""
    beyond_m = clip["centre_m"].abs() + HALF_TRACK_M - clip["half_width_m"]
    is_known = (clip["centre_error_m"] < ROUGH_M) & (clip["kind"] == "normal")
    return ((beyond_m > OFF_ROAD_M) & is_known).to_numpy()


def collisions(clip: pd.DataFrame) -> Marks:
    time_s, speed_mps = clip["time_s"].to_numpy(), clip["speed_mps"].to_numpy()
    rows = np.arange(len(clip))
    later = np.maximum(np.searchsorted(time_s, time_s + JOLT_S, "right") - 1, rows + 1)
    later = later.clip(max=len(clip) - 1)
    braking = clip["pedal"].to_numpy() < 0
    most_mps2 = np.where(braking | braking[later], BRAKING_MPS2, COASTING_MPS2)
    if not clip["pedal"].any():  # the log does not say when the driver braked
        most_mps2[:] = BRAKING_MPS2
    lost_mps = speed_mps - speed_mps[later]
    return lost_mps > np.maximum(JOLT_MPS, most_mps2 * (time_s[later] - time_s))


def reversing(clip: pd.DataFrame) -> Marks:
    """The speed has no sign. But a car that gathers it from a stop, on the brake, is backing up."""
    speed_mps, pedal = clip["speed_mps"].to_numpy(), clip["pedal"].to_numpy()
    falls = np.r_[np.diff(speed_mps) <= 0, True]
    stops = np.flatnonzero(np.r_[True, falls[:-1]] & ~falls & (speed_mps < STANDING_MPS))
    backing = np.zeros(len(clip), bool)
    for first, end in zip(stops, [*stops[1:], len(clip)], strict=False):
        gains_mps = np.diff(speed_mps[first:end]).clip(min=0)
        on_brake_mps = gains_mps[pedal[first + 1 : end] < -PRESSED].sum()
        backing[first:end] = on_brake_mps > max(MOVING_MPS, gains_mps.sum() / 2)
    return backing


def turning_round(clip: pd.DataFrame) -> Marks:
    """From the first hard steering to the last. Only its reversing tells it from a hairpin."""
    backing, speed_mps = pd.Series(reversing(clip), clip.index), clip["speed_mps"]
    is_part = backing | (speed_mps < 3 * STANDING_MPS) | (clip["steering"].abs() > HARD_STEERING)
    is_part = is_part.rolling(5, 1, center=True).max() > 0  # the wheel goes from lock to lock
    runs = (~is_part).cumsum().where(is_part)
    turns_rad = clip["curvature_per_m"] * speed_mps * clip["time_s"].diff().shift(-1)
    is_round = turns_rad.groupby(runs).transform("sum").abs() > TURNED_ROUND_RAD
    return (is_round & (backing.groupby(runs).transform("sum") > 0)).to_numpy()


def listed(rows: pd.DataFrame) -> Iterator[Mishap]:
    """Those of surveyed rows, in their order."""
    rows = rows[rows["curvature_per_m"].notna()]
    keys = rows[["recording", "clip", "mishap"]]
    runs = (keys != keys.shift()).any(axis=1).cumsum()
    for _, its in rows[rows["mishap"] != ""].groupby(runs):
        name, what = its[["recording", "mishap"]].iloc[0]
        yield Mishap(name, int(its["row"].min()), int(its["row"].max()), what)


def _lasting(marks: Marks, time_s: NDArray[np.float64], least_s: float) -> Marks:
    runs = pd.Series(time_s).groupby(np.cumsum(np.diff(marks, prepend=marks[:1])))
    return marks & (runs.transform("last") - runs.transform("first") >= least_s).to_numpy()
