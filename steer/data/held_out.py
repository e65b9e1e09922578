"""The rows that models are judged on."""

import pandas as pd


def held_out(rows: pd.DataFrame, split: str) -> pd.DataFrame:
    """The usable rows of a split: the user's own if there are any, else the simulated laps'."""
    usable = rows[(rows["split"] == split) & (rows["drop_reason"] == "")]
    real = usable[~usable["simulated"]]
    return usable if real.empty else real
