"""From filtered rows to weighted samples, and from those to each epoch's order."""

from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.car.path import mean_bends_per_m
from steer.car.pilot import steering_for
from steer.dataset.table import (
    BEARINGS,
    CAMERAS,
    NO_FRAME,
    NOTHING,
    PILOTED,
    RESCUE,
    ROAD,
    SNAPSHOT,
    TRUTH,
    is_hard_place,
    rests_on,
)
from steer.params import Balance, parse_share

UNUSED, STRAIGHT = "share is 0", "straight"  # reasons to drop a row
ANY_CAMERA = -1  # chosen afresh each epoch
SIDE_SIGNS = (0, 1, -1)  # from the left camera the way back is to the right
RESCUE_WEIGHT = 4  # a person's driving where a model has just failed is worth much
MISTAKE_WEIGHT, FINE_STEERING, WORST_STEERING = 20, 0.1, 0.4  # and so is a model's mistake
BIN_WIDTH = 0.1
MOST_FILLS = 10  # copies per sample; more would have the network learn a few frames by heart
ROWS_FOR_FULL_SHARE = 500  # fewer real rows get less of the mix, for the same reason
SAMPLE_COLUMNS = {
    **dict.fromkeys(CAMERAS, "int64"),
    "label": "float64",  # the row's, before any correction
    **dict.fromkeys(BEARINGS, "float64"),
    "pace": "float64",  # as a pilot's Plan has it, where that is to be learnt
    "turn": "float64",  # what balancing goes by: the steering for the path's bend, or the label
    "mirrors": "bool",  # its mirror image teaches the same line
    "camera": "int64",  # a position in CAMERAS, or ANY_CAMERA
    "copy": "str",  # empty, mirror, blur or grey
    "fill": "bool",  # added to fill a steering bin
    "on_path": "bool",  # the path to follow is known, so it can be reprojected
    "simulated": "bool",
    "weight": "float64",  # expected draws in one pass
}


def mark_unused(rows: pd.DataFrame, settings: Balance, learns_path: bool = False) -> pd.DataFrame:
    """The training rows, with their `share` and `group`; a share of 0 is a reason to drop."""
    rows = rows[(rows["split"] == "train") & (rows["drop_reason"] == "")]
    rows = rows if "pace" in rows else rows.assign(pace=np.nan, is_own_line=False)  # not a clone's
    rows = _as_paths(rows) if learns_path else rows.assign(turn=rows["label"], mirrors=True)
    rows = rows.assign(share=shares_of(rows, settings))
    group = np.select([rows["kind"] == SNAPSHOT, rows["simulated"]], ["snapshots", "laps"], "real")
    rows = rows.assign(group=group)
    unused = (rows["share"] == 0) | (rows["group"].map(_group_shares(settings)) == 0)
    if settings.simulated_share < 1 and unused.all() and (group != "real").all():
        raise SteerError(
            "simulated data is off, and no recording has a row to train on (metrics/filter.json "
            "counts those dropped). Add one with `steer add PATH`, or set "
            "balance.simulated_share above 0."
        )
    rows.loc[unused, "drop_reason"] = UNUSED
    thinned = (rows["turn"].abs() < settings.straight_below) & (settings.straight_keep == 0)
    rows.loc[thinned & ~unused, "drop_reason"] = STRAIGHT
    return rows


def shares_of(rows: pd.DataFrame, settings: Balance) -> pd.Series:
    shares = pd.Series(1.0, rows.index)
    for pattern, share in map(parse_share, settings.shares):
        matching = [name for name in rows["recording"].unique() if fnmatchcase(name, pattern)]
        shares[rows["recording"].isin(matching)] *= share
    return shares


def idle_shares(rows: pd.DataFrame, settings: Balance) -> list[str]:
    """The patterns that match no recording. A recipe may well have such."""
    names = rows["recording"].unique()
    patterns = [parse_share(share)[0] for share in settings.shares]
    return [pattern for pattern in patterns if not any(fnmatchcase(n, pattern) for n in names)]


def make_samples(rows: pd.DataFrame, settings: Balance, rng: np.random.Generator) -> pd.DataFrame:
    """`rows` are the kept ones of `mark_unused`."""
    if rows.empty:
        raise SteerError(
            "no row is left to train on. metrics/filter.json says why rows were dropped; add a "
            "recording with `steer add PATH`, or raise the shares under `balance` in params.yaml."
        )
    straight = rows["turn"].abs() < settings.straight_below
    samples = rows.assign(
        weight=rows["share"] * np.where(straight, settings.straight_keep, 1) * _worth(rows),
        on_path=((rows["kind"] == "normal") & ~rests_on(rows, NOTHING))
        | ((rows["follows"] == ROAD) & (rows["kind"] != SNAPSHOT)),
        fill=False,
    )
    if settings.cameras == "all":
        samples = pd.concat(
            samples[samples[name] != NO_FRAME].assign(camera=camera)
            for camera, name in enumerate(CAMERAS)
        )
    else:
        samples = samples.assign(camera=0 if settings.cameras == "centre" else ANY_CAMERA)
    samples = pd.concat([samples.assign(copy=c) for c in ["", *settings.copies]], ignore_index=True)
    samples = samples[samples["mirrors"] | (samples["copy"] != "mirror")]
    samples = pd.concat([samples, *_fills(samples, settings, rng)], ignore_index=True)

    # Groups that are absent give their share to the others.
    shares = pd.Series(_group_shares(settings))[samples["group"].unique()]
    simulated = shares.index != "real"
    if simulated.any():
        shares[simulated] *= settings.simulated_share / shares[simulated].sum()
    if not simulated.all():
        shares["real"] *= min(1, (rows["group"] == "real").sum() / ROWS_FOR_FULL_SHARE)
    group_weights = samples.groupby("group")["weight"].sum()
    scale = shares / shares.sum() * group_weights.sum() / group_weights
    return samples.assign(weight=samples["weight"] * samples["group"].map(scale))


def draw_epoch(
    samples: pd.DataFrame, count: int, settings: Balance, progress: float, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Positions in `samples`, in training order. `progress` runs from 0 to 1 over the epochs."""
    weights = samples["weight"].to_numpy()
    if settings.bootstrap:
        bias = np.interp(progress, [0, 1], settings.bootstrap_bias)
        weights = weights * np.minimum(1, samples["turn"].abs().to_numpy() + bias)
        return rng.choice(len(samples), count, p=weights / weights.sum())
    # Evenly spaced draws: each sample comes as often as its weight says, give or take one.
    order = rng.permutation(len(samples))
    edges = np.cumsum(weights[order])
    marks = (np.arange(count) + rng.random()) / count * edges[-1]
    return rng.permutation(order[np.searchsorted(edges, marks)])


def _worth(rows: pd.DataFrame) -> pd.Series:
    """Only the truth or a person can correct a model, since the survey shares its mistakes."""
    wrong = ((rows["steering"] - rows["label"]).abs() - FINE_STEERING).clip(0, WORST_STEERING)
    wrong = wrong.where((rows["kind"] == PILOTED) & rests_on(rows, TRUTH), 0) / WORST_STEERING
    worth = (1 + (MISTAKE_WEIGHT - 1) * wrong.fillna(0)).mask(rows["kind"] == RESCUE, RESCUE_WEIGHT)
    return worth.mask(is_hard_place(rows), MISTAKE_WEIGHT)


def _as_paths(rows: pd.DataFrame) -> pd.DataFrame:
    """A path's steering is mostly the way back to its line, and augmentation draws that anew."""
    turns = pd.Series(mean_bends_per_m(rows[list(BEARINGS)].to_numpy()), rows.index)
    turns = turns.map(steering_for, "ignore").fillna(rows["label"])
    # In a mirror, a driver who keeps to the right keeps to the left.
    return rows.assign(turn=turns, mirrors=~rows["is_own_line"])


def _group_shares(settings: Balance) -> dict[str, float]:
    simulated, snapshots = settings.simulated_share, settings.snapshot_share
    return {
        "real": 1 - simulated,
        "snapshots": simulated * snapshots,
        "laps": simulated * (1 - snapshots),
    }


def _fills(
    samples: pd.DataFrame, settings: Balance, rng: np.random.Generator
) -> list[pd.DataFrame]:
    side = np.take(SIDE_SIGNS, samples["camera"].clip(lower=0)) * settings.side_correction
    labels = (samples["turn"] + side).clip(-1, 1) * np.where(samples["copy"] == "mirror", -1, 1)
    bins = [members for _, members in samples.groupby((labels / BIN_WIDTH).round())]
    target = int(settings.fill_bins * max(map(len, bins)))
    return [
        members.sample(
            min(target - len(members), MOST_FILLS * len(members)), replace=True, random_state=rng
        ).assign(fill=True)
        for members in bins
        if len(members) < target
    ]
