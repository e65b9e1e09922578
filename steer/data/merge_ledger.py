"""Accounting for rows: every row that comes in is kept, or dropped for a stated reason."""

import re
from collections.abc import Iterable

import pandas as pd


def ledger(reasons: pd.Series) -> dict[str, int]:
    """Metrics in which rows_in = rows_kept + all the dropped_*."""
    counts = {"rows_in": len(reasons), "rows_kept": int((reasons == "").sum())}
    for reason, count in _dropped(reasons).items():
        key = "dropped_" + re.sub(r"\W+", "_", reason)
        counts[key] = counts.get(key, 0) + count
    return counts


def describe_ledger(reasons: pd.Series) -> str:
    dropped = ", ".join(f"{count:,} {reason}" for reason, count in _dropped(reasons).items())
    kept = f"kept {(reasons == '').sum():,} of {len(reasons):,} rows"
    return f"{kept} (dropped: {dropped})" if dropped else kept


def name_rows(rows: Iterable[int], most: int = 8) -> str:
    """ "rows 3, 7-9", cut short after `most` runs."""
    runs: list[list[int]] = []
    for row in rows:
        if runs and row == runs[-1][1] + 1:
            runs[-1][1] = row
        else:
            runs.append([row, row])
    text = ", ".join(
        str(first) if first == last else f"{first}-{last}" for first, last in runs[:most]
    )
    more = sum(last - first + 1 for first, last in runs[most:])
    return (
        ("row " if text.isdecimal() else "rows ") + text + (f" and {more:,} more" if more else "")
    )


def _dropped(reasons: pd.Series) -> dict[str, int]:
    counts = reasons[reasons != ""].value_counts().sort_index()
    return {str(reason): int(count) for reason, count in counts.items()}
