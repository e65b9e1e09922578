"""The split, by time. It depends on a row's place in its clip and on nothing else."""

import numpy as np
import pandas as pd

from steer.data.table import SNAPSHOT
from steer.recordings.ledger import BESIDE_VALIDATION

BLOCK_S = 15.0
BLOCKS_PER_CYCLE = 5
VALIDATION_BLOCK = 2  # the third of each cycle
GUARD_S = 1.0


def assign_split(rows: pd.DataFrame, test_only: bool = False) -> pd.DataFrame:
    """Add `block` and `split` to one recording's rows, and drop training rows in the guards."""
    start_s = rows.groupby("clip")["time_s"].transform("first")
    elapsed_s = (rows["time_s"] - start_s).round(3).where(rows["kind"] != SNAPSHOT, 0.0)
    block = (elapsed_s // BLOCK_S).astype("int64")
    if test_only:
        return rows.assign(block=block, split="test")

    laps = rows["kind"] == "normal"
    held_out = laps & (block % BLOCKS_PER_CYCLE == VALIDATION_BLOCK)
    into_block_s = elapsed_s % (BLOCK_S * BLOCKS_PER_CYCLE) - VALIDATION_BLOCK * BLOCK_S
    near = laps & into_block_s.between(-GUARD_S, BLOCK_S + GUARD_S, inclusive="left")
    guard = near & ~held_out & (rows["drop_reason"] == "")
    return rows.assign(
        block=block,
        split=np.where(held_out, "validation", "train"),
        drop_reason=rows["drop_reason"].mask(guard, BESIDE_VALIDATION),
    )
