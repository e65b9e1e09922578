"""Which rows are held out for validation: whole blocks of time, with a guard on each side."""

import numpy as np
import pandas as pd

from steer.dataset.table import (
    LEAST_ROAD_S,
    MOVING_MPS,
    SHORTEST_DRIVE_S,
    SNAPSHOT,
    in_mishap,
    is_cut,
    is_judged,
)
from steer.recordings.ledger import BESIDE_VALIDATION

BLOCK_S = 15.0
BLOCKS_PER_CYCLE = 5
VALIDATION_BLOCK = 2  # the third of each cycle
GUARD_S = 1.0
LEAST_DRIVING_S = 85.0  # a minute and a half, less what is lost between rows and clips


def assign_split(
    rows: pd.DataFrame, test_only: bool = False, across_clips: bool = False
) -> pd.DataFrame:
    """Add `block` and `split` to one recording's rows, and drop training rows in the guards.

    The blocks of a recording that pauses often are counted `across_clips`.
    """
    clips_s = rows.groupby("clip")["time_s"]
    if across_clips:
        elapsed_s = clips_s.diff().fillna(0).cumsum()
    else:
        elapsed_s = rows["time_s"] - clips_s.transform("first")
    elapsed_s = elapsed_s.round(3).where(rows["kind"] != SNAPSHOT, 0.0)
    block = (elapsed_s // BLOCK_S).astype("int64")
    if test_only:
        return rows.assign(block=block, split="test")
    laps = is_judged(rows)
    held_out = laps & (block % BLOCKS_PER_CYCLE == VALIDATION_BLOCK)
    into_block_s = elapsed_s % (BLOCK_S * BLOCKS_PER_CYCLE) - VALIDATION_BLOCK * BLOCK_S
    near = laps.any() & into_block_s.between(-GUARD_S, BLOCK_S + GUARD_S, inclusive="left")
    guard = near & ~held_out & (rows["drop_reason"] == "")
    return rows.assign(
        block=block,
        split=np.where(held_out, "validation", "train"),
        drop_reason=rows["drop_reason"].mask(guard, BESIDE_VALIDATION),
    )


def with_enough_validation(rows: pd.DataFrame) -> pd.DataFrame:
    """Hold out more blocks of any recording whose usual ones give the gate too little road.

    That is so of a short one, of one in many clips, and where cuts or mishaps fall in those blocks.
    """
    rows = rows.copy()
    laps = rows[~rows["simulated"] & is_judged(rows) & (rows["split"] != "test")]
    for _, its in laps.groupby("recording"):
        if _driving_s(its) < LEAST_DRIVING_S:
            continue
        while _road_s(its[its["split"] == "validation"]).sum() < LEAST_ROAD_S:
            spare_s = _road_s(its[its["split"] == "train"])
            if spare_s.sum() < LEAST_ROAD_S:  # nothing would be left to learn from
                break
            clip, block = spare_s.round()[::-1].idxmax()  # the last of the longest
            its = _holding_out(its, (its["clip"] == clip) & (its["block"] == block))
        rows.loc[its.index, ["split", "drop_reason"]] = its[["split", "drop_reason"]]
    return rows


def training_spans(rows: pd.DataFrame) -> list[tuple[int, int]]:
    """The positions at which each run of training rows starts and ends."""
    edges = np.flatnonzero(np.diff(rows["split"] == "train", prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _steps_s(rows: pd.DataFrame, by: list[str]) -> pd.Series:
    """To the next row, where the car moves. One whose speed is not known is taken to."""
    steps_s = -rows.groupby(by)["time_s"].diff(-1).fillna(0)
    return steps_s.mask(rows["speed_mps"] <= MOVING_MPS, 0.0)


def _driving_s(rows: pd.DataFrame) -> float:
    usable = rows[rows["drop_reason"].isin(["", BESIDE_VALIDATION]) & ~is_cut(rows)]
    return float(_steps_s(usable, ["clip"]).sum())


def _road_s(rows: pd.DataFrame) -> pd.Series:
    """For each clip and block, what replay would drive and the gate would count."""
    usable = rows[rows["drop_reason"] == ""]
    skipped = is_cut(usable) | in_mishap(usable)
    usable, keys = usable.assign(piece=skipped.cumsum())[~skipped], ["clip", "block", "piece"]
    pieces_s = usable.assign(step_s=_steps_s(usable, keys)).groupby(keys)["step_s"].sum()
    return pieces_s[pieces_s >= SHORTEST_DRIVE_S].round().groupby(level=keys[:2]).sum()


def _holding_out(rows: pd.DataFrame, block: pd.Series) -> pd.DataFrame:
    times_s, clip = rows.loc[block, "time_s"], rows.loc[block, "clip"].iloc[0]
    near = rows["time_s"].between(times_s.min() - GUARD_S, times_s.max() + GUARD_S)
    split = rows["split"].mask(block, "validation")
    guard = near & (rows["clip"] == clip) & (split == "train") & (rows["drop_reason"] == "")
    return rows.assign(split=split, drop_reason=rows["drop_reason"].mask(guard, BESIDE_VALIDATION))
