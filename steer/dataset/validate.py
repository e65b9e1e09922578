"""Two Great Expectations suites, on the rows and on the recordings. A failure stops the run."""

import logging
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from steer.base.process import heavy_import
from steer.dataset.table import NO_FRAME
from steer.recordings.ledger import (
    BESIDE_VALIDATION,
    DUPLICATE,
    END_OF_CLIP,
    IN_ANOTHER_RECORDING,
    name_rows,
)

SKIPPED = (DUPLICATE, IN_ANOTHER_RECORDING)  # counted neither as good nor as bad
SOUND = ("", END_OF_CLIP, BESIDE_VALIDATION)
STRAIGHT_ROWS = 150  # a shorter recording may honestly be one straight

Check = tuple[Any, Callable[[list[Any]], str]]  # an expectation; failing indexes -> message


@dataclass(frozen=True)
class Validation:
    expectations: int
    failures: list[str]
    bad_rows: list[str]  # a line for each recording that has some
    worst_bad_share: float


def validate(rows: pd.DataFrame, max_bad_share: float) -> Validation:
    counted = rows[~rows["drop_reason"].isin(SKIPPED)]
    bad = counted[~counted["drop_reason"].isin(SOUND)]
    kept = rows[rows["drop_reason"] == ""]
    recordings = _summarise(counted, bad, kept)
    bad_rows = {name: _describe_bad(name, its) for name, its in bad.groupby("recording")}

    def too_bad(indexes: list[int]) -> str:
        lines = [
            f"{bad_rows[each.recording]}. That is {each.bad_share:.1%} of its rows, and "
            f"validate.max_bad_share allows {max_bad_share:.1%}."
            for each in recordings.loc[indexes].itertuples()
        ]
        remedy = "Repair it and add it again, take it out with `steer remove`, or raise the limit."
        return "\n".join([*lines, remedy])

    def constant(indexes: list[int]) -> str:
        return (
            f"steering is constant in {', '.join(recordings.loc[indexes, 'recording'])}, so there "
            "is nothing to learn. See with `steer inspect` whether the log holds the steering; "
            "if not, `steer remove` it and record again."
        )

    def impossible(what: str) -> Callable[[list[int]], str]:
        def explain(indexes: list[int]) -> str:
            groups = kept.loc[indexes].groupby("recording")["row"]
            where = "; ".join(f"{name}, {name_rows(its)}" for name, its in groups)
            return f"{what} in {where}. Correct those rows, or `steer remove` the recording."

        return explain

    def nothing(_: list[int]) -> str:
        return (
            "there are no rows to train on. Add a recording that is not test-only with "
            "`steer add PATH`, or set simulate.snapshots above 0 in params.yaml."
        )

    gx = _great_expectations()
    between = gx.expectations.ExpectColumnValuesToBeBetween
    present = gx.expectations.ExpectColumnValuesToNotBeNull
    row_checks: list[Check] = [
        (present(column="steering"), impossible("no steering")),
        (present(column="time_s"), impossible("no time")),
        (between(column="steering", min_value=-1, max_value=1), impossible("steering past ±1")),
        (between(column="speed_mps", min_value=0), impossible("negative speed")),
        (between(column="center", min_value=NO_FRAME + 1), impossible("no centre frame")),
    ]
    recording_checks: list[Check] = [
        (between(column="bad_share", max_value=max_bad_share), too_bad),
        (between(column="steering_range", min_value=0, strict_min=True), constant),
        (gx.expectations.ExpectColumnSumToBeBetween(column="train_rows", min_value=1), nothing),
    ]
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    failures = _run(gx, context, "recordings", recordings, recording_checks)
    failures += _run(gx, context, "rows", kept, row_checks)
    worst = float(recordings["bad_share"].to_numpy().max(initial=0))
    checks = len(row_checks) + len(recording_checks)
    return Validation(checks, failures, list(bad_rows.values()), worst)


def _summarise(counted: pd.DataFrame, bad: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """A row for each recording, so that no name has to go into an expectation's condition."""
    size = counted.groupby("recording").size()
    train = kept[kept["split"] == "train"]
    steering = kept.groupby("recording")["steering"]
    judged = steering.size() >= STRAIGHT_ROWS
    # Short recordings are judged together, and apart from simulated data, which would hide them.
    pool = train if train["simulated"].all() else train[~train["simulated"]]
    if pool["steering"].nunique() == 1:
        judged |= judged.index.isin(pool["recording"].unique())
    columns = {
        "bad_share": bad.groupby("recording").size().reindex(size.index, fill_value=0) / size,
        "steering_range": (steering.max() - steering.min()).where(judged),
        "train_rows": train.groupby("recording").size().reindex(size.index, fill_value=0),
    }
    return pd.DataFrame(columns, index=size.index).reset_index()


def _describe_bad(name: object, bad: pd.DataFrame) -> str:
    reasons = bad.groupby("drop_reason")["row"]
    return f"{name}: " + "; ".join(f"{reason} in {name_rows(rows)}" for reason, rows in reasons)


def _great_expectations() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    with heavy_import(without=("sqlalchemy", "botocore")), warnings.catch_warnings(action="ignore"):
        import great_expectations
    return great_expectations


def _run(gx: Any, context: Any, name: str, table: pd.DataFrame, checks: list[Check]) -> list[str]:
    """Validate `table` and explain each expectation that it fails."""
    with warnings.catch_warnings(action="ignore"):
        for number, (expectation, _) in enumerate(checks):
            expectation.meta = {"check": number}
        suite = gx.ExpectationSuite(name, [expectation for expectation, _ in checks])
        asset = context.data_sources.add_pandas(name).add_dataframe_asset(name)
        batch = asset.add_batch_definition_whole_dataframe(name).get_batch({"dataframe": table})
        results = batch.validate(suite, result_format="COMPLETE").results
    failed = {each.expectation_config.meta["check"]: each for each in results if not each.success}
    return [
        checks[number][1](failed[number].result.get("unexpected_index_list", []))
        for number in sorted(failed)
    ]
