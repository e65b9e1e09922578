"""The table of rows that the stages hand on, one row per instant of driving."""

from pathlib import Path

import pandas as pd

from steer.base.files import replacing

CAMERAS = ("center", "left", "right")  # spelt as in the simulator's log
BEARINGS = tuple(f"bearing_{n}_rad" for n in range(1, 7))  # of the path ahead: see car/path.py
NO_FRAME = -1
SNAPSHOT = "snapshot"  # the kind of a simulated frame that belongs to no lap

# What a source of driving gives: the simulate stage writes exactly these.
SOURCE_COLUMNS = {
    "recording": "str",
    "kind": "str",
    "row": "int64",  # line number in the recording's log, from 1
    "time_s": "float64",  # only differences inside a clip have meaning
    "steering": "float64",  # as recorded; never changed
    "speed_mps": "float64",
    **dict.fromkeys(CAMERAS, "int64"),  # frame numbers, or NO_FRAME
    **dict.fromkeys(BEARINGS, "float64"),  # known for snapshots alone, until balance
}
# After merge. Frame numbers count through the merged pack, then the simulated one.
MERGED_COLUMNS = SOURCE_COLUMNS | {
    "simulated": "bool",
    "clip": "int64",  # unbroken driving, numbered inside its recording
    "block": "int64",  # 15 s of a clip, numbered inside its clip
    "split": "str",  # train, validation or test
    "drop_reason": "str",  # empty for a row that is kept
}
# After filter, which keeps every row and only adds reasons to drop training rows.
FILTERED_COLUMNS = MERGED_COLUMNS | {
    "label": "float64",  # smoothed steering for training rows; held-out labels stay raw
}


def write_table(path: Path, table: pd.DataFrame, columns: dict[str, str]) -> None:
    with replacing(path) as scratch:
        table.reindex(columns=list(columns)).astype(columns).to_parquet(scratch, index=False)


def held_out(rows: pd.DataFrame, split: str) -> pd.DataFrame:
    """The usable rows of a split: the user's own if there are any, else the simulated laps'."""
    usable = rows[(rows["split"] == split) & (rows["drop_reason"] == "")]
    real = usable[~usable["simulated"]]
    return usable if real.empty else real
