"""Accounting for rows: each belongs to a clip, and is kept or dropped for a stated reason."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Reasons that are no fault of the recording. Every other reason counts against it in validate.
DUPLICATE = "duplicate"
IN_ANOTHER_RECORDING = "in another recording"
END_OF_CLIP = "end of clip"
BESIDE_VALIDATION = "beside validation"
DELETED, BY_A_PILOT, UNLISTED = "deleted", "steered by a pilot", "not in the manifest"
POWER_CUT, REPEATED, REVERSING = "lost in a power cut", "repeated frame", "reversing"
LEFT_OUT_OF_TUB = (DELETED, BY_A_PILOT, UNLISTED, POWER_CUT, REPEATED, REVERSING)

# Faults of a row that any reader may find.
CUT_SHORT, IMPOSSIBLE = "cut short", "impossible value"
NO_CENTRE, NO_STEERING = "no centre image", "no steering"

RECORDING_KINDS = ("normal", "recovery", "recovery-left", "recovery-right")

Span = tuple[int, int]  # the first and the last of some rows


def ledger(reasons: Iterable[str]) -> dict[str, int]:
    """Metrics in which rows_in = rows_kept + all the dropped_*."""
    counts = Counter(reasons)
    metrics = {"rows_in": counts.total(), "rows_kept": counts.pop("", 0)}
    return metrics | {"dropped_" + re.sub(r"\W", "_", why): counts[why] for why in sorted(counts)}


def describe_ledger(reasons: Iterable[str]) -> str:
    counts = Counter(reasons)
    kept = f"kept {counts['']:,} of {counts.total():,} rows"
    dropped = ", ".join(f"{counts[why]:,} {why}" for why in sorted(counts) if why)
    return f"{kept} (dropped: {dropped})" if dropped else kept


def joined(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch or overlap as one."""
    runs: list[Span] = []
    for first, last in sorted(spans):
        if runs and first <= runs[-1][1] + 1:
            runs[-1] = runs[-1][0], max(last, runs[-1][1])
        else:
            runs.append((first, last))
    return runs


def name_rows(rows: Iterable[int], most: int = 8) -> str:
    """As in "rows 3, 7-9", cut short after `most` runs."""
    runs = joined((row, row) for row in rows)
    text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:most])
    more = sum(last - first + 1 for first, last in runs[most:])
    if more:
        text += f" and {more:,} more"
    return f"row {text}" if text.isdecimal() else f"rows {text}"


def clip_numbers(stamp_s: ArrayLike, gap_s: float) -> NDArray[np.int64]:
    """Each row's clip, from 0. A gap, a step back, or stamps starting or ending begins a clip."""
    stamps = np.asarray(stamp_s, np.float64)
    steps_s = np.diff(stamps, prepend=stamps[:1])
    untimed = np.isnan(stamps)
    starts = (steps_s > gap_s) | (steps_s < 0) | np.diff(untimed, prepend=untimed[:1])
    return np.cumsum(starts, dtype=np.int64)
