"""Labelling the rows, and dropping the training rows that would teach the wrong thing."""

import numpy as np
import pandas as pd

from steer.base.errors import SteerError
from steer.car.pilot import FIRST_CONTROLLER, MPS_PER_MPH, RANGES_M, Bearings, steering_along
from steer.dataset.smoothing import smoothed
from steer.dataset.table import (
    BEARINGS,
    DRIVER,
    NOTHING,
    PILOTED,
    ROAD,
    SNAPSHOT,
    in_mishap,
    is_cut,
    is_sure,
    rests_on,
)
from steer.params import Filter, parse_exclusion
from steer.recordings.ledger import BESIDE_VALIDATION, BY_A_PILOT, IN_ANOTHER_RECORDING

OUTWARD = "outward steering"
STANDSTILL = "standstill"
EXCLUDED = "excluded"
CUT = "cut"
MISHAP = "mishap"
NOT_THE_DRIVERS = "not the driver's line"  # balance renders snapshots that are
UNSURE = "road not found"
SURE_ROWS = 20  # about as far as a pilot looks
LEAST_SURE_SHARE = 0.5  # of a recording; with less, its driver's line is the better teacher


def filter_rows(rows: pd.DataFrame, params: Filter) -> pd.DataFrame:
    """The surveyed rows, all of them, with what each `follows`, its labels and any drop reason."""
    laps = rows["kind"] != SNAPSHOT
    by_road = laps & _follows_road(rows, params)
    paths = rows[list(BEARINGS)].where(by_road | ~laps)
    has_path = by_road & paths[BEARINGS[1]].notna()
    if by_road.any():  # where the road is not sure the path is the driver's, and may lead outward
        has_path &= (rows["kind"] == "normal") | is_sure(rows)
    label = _smoothed(rows, params).mask(has_path, steering_to_road(rows[has_path]))
    left, right = rows["kind"] == "recovery-left", rows["kind"] == "recovery-right"
    rules = {
        NOT_THE_DRIVERS: rows["simulated"] & shows_the_driver(rows, params).any(),
        CUT: is_cut(rows),
        MISHAP: params.drop_mishaps & in_mishap(rows),
        UNSURE: by_road & ~has_path,
        OUTWARD: params.inward_only & ~by_road & ((left & (label < 0)) | (right & (label > 0))),
        STANDSTILL: laps & (rows["speed_mps"] < params.min_speed_mph * MPS_PER_MPH),
        EXCLUDED: is_excluded(rows, params.exclude),
    }
    is_unlabelled = (rows["kind"] == PILOTED) & ~(has_path & _is_sure_ahead(rows))
    reasons = rows["drop_reason"].mask(is_unlabelled & (rows["drop_reason"] == ""), BY_A_PILOT)
    for reason, applies in rules.items():
        reasons = reasons.mask(applies & (rows["split"] == "train") & (reasons == ""), reason)
    follows = np.where(by_road | ~laps, ROAD, DRIVER)
    steps_s = rows["time_s"].diff().groupby(rows["recording"]).transform("median").fillna(0)
    smoothed_s = params.smooth_rows * steps_s if params.smooth_rows else params.smooth_s
    return rows.assign(
        **paths, follows=follows, label=label, smoothed_s=smoothed_s, drop_reason=reasons
    )


def shows_the_driver(rows: pd.DataFrame, params: Filter) -> pd.Series:
    """Whether a row is of the recorded driving that a model is to copy."""
    is_lap = ~rows["simulated"] & (rows["kind"] == "normal") & (rows["split"] == "train")
    return is_lap & (params.follow == DRIVER)


def filter_notes(rows: pd.DataFrame, params: Filter) -> list[str]:
    """Where the filtered rows are not what the parameters asked for."""
    by_driver = rows[(rows["follows"] == DRIVER) & (params.follow == ROAD)]
    by_driver = by_driver[~rests_on(by_driver, NOTHING) & (by_driver["kind"] != PILOTED)]
    notes = [
        f"{name}: the survey is sure of too little of its road, so training follows its driver."
        for name in by_driver.loc[by_driver["split"] == "train", "recording"].unique()
    ]
    if params.follow == DRIVER and not shows_the_driver(rows, params).any():
        notes.append(
            "No normal recording has rows to train on, so there is no line or speed of yours to "
            "copy. The snapshots and the generated tracks go by the road's centre."
        )
    for exclusion in params.exclude:
        named = rows[is_excluded(rows, [exclusion])]
        held = int((named["split"] != "train").sum())
        if held or named.empty:
            what = f"leaves {held:,} held-out rows in" if held else "names no row of"
            notes.append(
                f"warning: {exclusion!r} in filter.exclude {what} that recording. `steer cut` "
                "takes rows out of judging too."
            )
    return notes


def _follows_road(rows: pd.DataFrame, params: Filter) -> pd.Series:
    if params.follow != ROAD:
        return pd.Series(False, rows.index)
    usable = (rows["drop_reason"] == "") & ~in_mishap(rows) & ~is_cut(rows)
    shares = is_sure(rows[usable]).groupby(rows["recording"]).mean()
    return rows["recording"].map(shares) >= LEAST_SURE_SHARE


def _is_sure_ahead(rows: pd.DataFrame) -> pd.Series:
    """Wherever it is not, a path is the line that was driven."""
    if not (rows["kind"] == PILOTED).any():
        return pd.Series(False, rows.index)
    sure = (is_sure(rows) & ~rests_on(rows, DRIVER)).astype(float)[::-1]
    by_clip = sure.groupby([rows["recording"], rows["clip"]])
    return by_clip.transform(lambda its: its.rolling(SURE_ROWS, 1).min())[::-1] > 0


def steering_to_road(rows: pd.DataFrame) -> pd.Series:
    """Of surveyed rows. NaN where too little of the road ahead is known."""
    known = rows.reindex(columns=list(BEARINGS)).dropna(subset=BEARINGS[1])
    steering = pd.Series([*map(_steering_to, known.to_numpy())], known.index, float)
    return steering.reindex(rows.index)


def _steering_to(path: Bearings) -> float:
    """Pure pursuit, of a path that may end early."""
    known = path[np.isfinite(path)]
    lookahead_m = min(FIRST_CONTROLLER.lookahead_m, RANGES_M[len(known) - 1])
    return steering_along(np.pad(known, (0, len(path) - len(known)), "edge"), lookahead_m)


def _smoothed(rows: pd.DataFrame, params: Filter) -> pd.Series:
    label = rows["steering"].copy()
    if not (params.smooth_rows or params.smooth_s):
        return label
    training = (rows["split"] == "train") & (rows["kind"] != SNAPSHOT) & ~is_cut(rows)
    # A window ends at a clip's end and at any row that is, or may be, held out.
    stretch = (~training | (rows["drop_reason"] == IN_ANOTHER_RECORDING)).cumsum()
    usable = rows[training & rows["drop_reason"].isin(["", BESIDE_VALIDATION])]
    values = label.to_numpy(copy=True)
    for _, run in usable.groupby(["recording", "clip", stretch[usable.index]], sort=False):
        mean = smoothed(run["steering"].to_numpy(), run["time_s"].to_numpy(), params)
        # Rounding errors must not turn a zero into outward steering.
        values[rows.index.get_indexer(run.index)] = mean.round(9) + 0.0
    return pd.Series(values, rows.index)


def is_excluded(rows: pd.DataFrame, exclusions: list[str]) -> pd.Series:
    excluded = pd.Series(False, rows.index)
    for name, first, last in map(parse_exclusion, exclusions):
        its = rows["recording"] == name
        if not its.any():
            known = ", ".join(rows["recording"].unique())
            raise SteerError(
                f"filter.exclude names {name}, which is not a recording. Correct it in "
                f"params.yaml; the recordings are: {known}."
            )
        excluded |= its & rows["row"].between(first, last)
    return excluded
