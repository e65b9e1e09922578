"""The project's Great Expectations suite, on a table of the recordings. A failure stops the run."""

import logging
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from steer.base.errors import SteerError
from steer.base.process import heavy_import
from steer.base.yaml import read_yaml
from steer.dataset.frames import Frames
from steer.dataset.measures import MEASURES, measures_of
from steer.dataset.table import is_cut
from steer.recordings.ledger import (
    BESIDE_VALIDATION,
    DUPLICATE,
    END_OF_CLIP,
    IN_ANOTHER_RECORDING,
    LEFT_OUT_OF_TUB,
    name_rows,
)
from steer.template import EXPECTATIONS, template_files

SKIPPED = (DUPLICATE, IN_ANOTHER_RECORDING, *LEFT_OUT_OF_TUB)  # counted neither as good nor as bad
SOUND = ("", END_OF_CLIP, BESIDE_VALIDATION)
ENTRY_KEYS = ("type", "kwargs", "severity", "meta", "notes", "description")
PARAMETER = {"$PARAMETER": "max_bad_share"}
UNUSED_BY_GX = ("sqlalchemy", "botocore", "google.oauth2")
STRAIGHT_ROWS = 150  # a shorter recording may honestly be one straight

# What a failure means, for each column. It is given the recording's name and its value.
MEANINGS = {
    "black_share": "{0:.0%} of the frames of {name} are black",
    "frozen_share": "{0:.0%} of the frames of {name} repeat the one before, while the car moves",
    "stuck_wheel_s": "the steering of {name} is stuck at one value for {0:.0f} s of driving",
    "steering_agreement": "the frames of {name} turn against its steering, or not with it (the "
    "agreement is {0:.2f}). Each row needs its own image, and right must have one sign throughout",
    "rate_hz": "{name} has only {0:.2g} rows a second, which is too few to follow the car",
}
REMEDY = f"Take it out with `steer cut` or `steer remove`, or change {EXPECTATIONS}."


@dataclass(frozen=True)
class Validation:
    expectations: int
    failures: list[str]
    bad_rows: list[str]  # a line for each recording that has some
    worst_bad_share: float
    warnings: list[str]
    checks: list[dict[str, Any]]  # of each expectation, for the report

    @property
    def unmeasured(self) -> list[str]:
        return list(dict.fromkeys(c["unmeasured"] for c in self.checks if c["unmeasured"]))

    @property
    def met(self) -> int:
        return sum(not (check["warning"] or check["unmeasured"]) for check in self.checks)


def validate(
    rows: pd.DataFrame,
    max_bad_share: float,
    frames: Frames | None = None,
    suite_file: Path | None = None,
) -> Validation:
    """What needs `frames` is measured only with them. The default suite is the shipped one."""
    rows = rows[~is_cut(rows)]
    counted = rows[~rows["drop_reason"].isin(SKIPPED)]
    bad = counted[~counted["drop_reason"].isin(SOUND)]
    kept = rows[rows["drop_reason"] == ""]
    real = kept[~kept["simulated"]].groupby("recording")
    measured = {name: measures_of(its, frames) for name, its in real} if frames is not None else {}
    measures = pd.DataFrame.from_dict(measured, "index").reindex(columns=list(MEASURES))
    table = _summarise(counted, bad, kept)
    table = table.assign(
        **{name: table["recording"].map(measures[name]).astype(float) for name in MEASURES}
    )
    bad_rows = {name: _describe_bad(name, its) for name, its in bad.groupby("recording")}

    suite = _read_suite(suite_file or template_files((EXPECTATIONS,))[EXPECTATIONS], table)
    failures: list[str] = []
    cautions: list[str] = []
    checks = []
    for entry, failing in zip(suite, _run(suite, table, max_bad_share), strict=True):
        said = (
            "" if failing is None else _explain(entry, table.loc[failing], bad_rows, max_bad_share)
        )
        if said:
            (cautions if entry.get("severity") in ("warning", "info") else failures).append(said)
        unmeasured = _unmeasured(entry["kwargs"]["column"], table, list(real.groups))
        checks.append(
            _check(entry, table, max_bad_share) | {"warning": said, "unmeasured": unmeasured}
        )
    worst = float(table["bad_share"].to_numpy().max(initial=0))
    return Validation(len(suite), failures, list(bad_rows.values()), worst, cautions, checks)


def _unmeasured(column: str, table: pd.DataFrame, recordings: list[Any]) -> str:
    """Great Expectations passes over a missing value, and would call its expectation met."""
    missing = table.loc[table[column].isna(), "recording"]
    if names := [name for name in missing if name in recordings]:
        return f"{column} of {', '.join(names)}"
    return column if len(missing) == len(table) else ""


def _explain(
    entry: dict[str, Any], failing: pd.DataFrame, bad_rows: dict[Any, str], max_bad_share: float
) -> str:
    column, names = entry["kwargs"]["column"], list(failing["recording"])
    if column == "bad_share" and names and set(names) <= set(bad_rows):
        lines = [
            f"{bad_rows[name]}. That is {share:.1%} of its rows, and validate.max_bad_share "
            f"allows {max_bad_share:.1%}."
            for name, share in zip(names, failing[column], strict=True)
        ]
        remedy = "Repair it and add it again, take it out with `steer remove`, or raise the limit."
        return "\n".join([*lines, remedy])
    if column == "steering_range" and names and not failing[column].any():
        return (
            f"steering is constant in {', '.join(names)}, so there is nothing to learn. See with "
            "`steer inspect` whether the log holds the steering; if not, `steer remove` it and "
            "record again."
        )
    if column == "train_rows" and not names:
        return (
            "there are too few or no rows to train on. Add a recording that is not test-only with "
            "`steer add PATH`, or set simulate.snapshots above 0 in params.yaml."
        )
    meaning = MEANINGS.get(column, column + " is {0} in {name}")
    found = [meaning.format(v, name=n) for n, v in zip(names, failing[column], strict=True)]
    return f"{'; '.join(found) or f'{column} fails ' + entry['type']}. {REMEDY}"


def _check(entry: dict[str, Any], table: pd.DataFrame, max_bad_share: float) -> dict[str, Any]:
    limits = {k: max_bad_share if isinstance(v, dict) else v for k, v in entry["kwargs"].items()}
    column = limits.pop("column")
    values = pd.to_numeric(table[column], "coerce").dropna().tolist()
    return {
        "column": column,
        "allowed": _in_words(limits, "_sum_" in entry["type"]),
        "least": min(values, default=None),
        "most": max(values, default=None),
    }


def _in_words(limits: dict[str, Any], is_sum: bool) -> str:
    words = {
        "min_value": "above" if limits.pop("strict_min", False) else "at least",
        "max_value": "below" if limits.pop("strict_max", False) else "at most",
    }
    said = ", ".join(f"{words.get(k, k.replace('_', ' '))} {limit}" for k, limit in limits.items())
    return f"{said} in all" if is_sum else said


def _read_suite(path: Path, table: pd.DataFrame) -> list[dict[str, Any]]:
    if not path.is_file():
        raise SteerError(f"{EXPECTATIONS} is missing. Restore it from git, or run `steer init .`")
    tree = read_yaml(path)
    if list(tree) != ["expectations"]:
        found = ", ".join(map(str, tree)) or "none"
        raise SteerError(f"{EXPECTATIONS} must have the one key `expectations`, and has: {found}.")
    suite = tree["expectations"] or []
    for number, entry in enumerate(suite if isinstance(suite, list) else [None], 1):
        kwargs = entry.get("kwargs") if isinstance(entry, dict) and "type" in entry else None
        if not isinstance(kwargs, dict) or kwargs.get("column") not in list(table):
            raise SteerError(
                f"correct expectation {number} in {EXPECTATIONS}: it needs a `type`, and `kwargs` "
                f"whose `column` is one of {', '.join(table)}."
            )
        if unknown := [str(key) for key in entry or {} if key not in ENTRY_KEYS]:
            raise _faulty(number - 1, f"it has `{unknown[0]}`, and takes {', '.join(ENTRY_KEYS)}.")
        if any(isinstance(value, dict) and value != PARAMETER for value in kwargs.values()):
            raise _faulty(number - 1, "the only $PARAMETER is max_bad_share.")
    return list(suite)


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
        "steering_range": (steering.max() - steering.min()).where(lambda r: judged | (r > 0)),
        "train_rows": train.groupby("recording").size().reindex(size.index, fill_value=0),
    }
    return pd.DataFrame(columns, index=size.index).reset_index()


def _describe_bad(name: object, bad: pd.DataFrame) -> str:
    reasons = bad.groupby("drop_reason")["row"]
    return f"{name}: " + "; ".join(f"{reason} in {name_rows(rows)}" for reason, rows in reasons)


def _great_expectations() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    with heavy_import(without=UNUSED_BY_GX), warnings.catch_warnings(action="ignore"):
        import great_expectations
    return great_expectations


def _run(
    suite: list[dict[str, Any]], table: pd.DataFrame, max_bad_share: float
) -> list[list[int] | None]:
    """For each expectation, the table's rows that fail it; or None if it is met."""
    gx = _great_expectations()
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    with warnings.catch_warnings(action="ignore"):
        expectations = []
        for number, entry in enumerate(suite):
            try:
                made = ExpectationConfiguration(entry["type"], entry["kwargs"], {"check": number})
                expectations.append(made.to_domain_obj())
            except Exception as error:  # it has several kinds for a wrong name or value
                raise _faulty(number, error) from None
        asset = context.data_sources.add_pandas("steer").add_dataframe_asset("recordings")
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
        results = batch.validate(
            gx.ExpectationSuite("recordings", expectations),
            result_format="COMPLETE",
            expectation_parameters={"max_bad_share": max_bad_share},
        ).results
    failed = {each.expectation_config.meta["check"]: each for each in results if not each.success}
    for number, each in failed.items():
        if not each.result and len(table):
            raise _faulty(number, "it cannot be applied to that column")
    return [
        failed[number].result.get("unexpected_index_list", []) if number in failed else None
        for number in range(len(suite))
    ]


def _faulty(number: int, cause: object) -> SteerError:
    said = " ".join(str(cause).split())
    return SteerError(f"correct expectation {number + 1} in {EXPECTATIONS}: {said:.300}")
