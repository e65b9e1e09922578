import json

import numpy as np
import pandas as pd
import pytest

from steer.dataset.table import MERGED_COLUMNS, write_table
from steer.dataset.validate import validate
from tests.recordings.builders import merged_rows, python


def lap(bad=0, reason="missing image", **columns):
    reasons = [reason] * bad + [""] * (200 - bad)
    return merged_rows(np.sin(np.arange(200)) / 2, drop_reason=reasons, **columns)


def check(*tables):
    return validate(pd.concat(tables, ignore_index=True), max_bad_share=0.05)


def test_a_few_bad_rows_are_named_and_pass():
    result = check(lap(10))
    assert (result.failures, result.bad_rows) == ([], ["lap: missing image in rows 1-10"])


def test_too_many_bad_rows_in_one_recording_fail_however_good_the_others():
    (failure,) = check(lap(11, recording='a"{b}'), lap(), lap()).failures
    assert failure.startswith('a"{b}: missing image in rows 1-11. That is 5.5%')


@pytest.mark.parametrize("reason", ["duplicate", "in another recording"])
def test_repeated_rows_are_not_bad(reason):
    assert not check(lap(), lap(200, reason, recording="copy")).failures


@pytest.mark.parametrize("rows", [20, 200])
def test_constant_steering_fails_even_beside_simulated_data(rows):
    (failure,) = check(merged_rows([0.0] * rows), lap(recording="sim", simulated=True)).failures
    assert "steering is constant in lap" in failure


def test_one_short_straight_among_other_recordings_passes():
    assert not check(merged_rows([0.0] * 20, recording="straight"), lap()).failures


@pytest.mark.parametrize("rows", [merged_rows([]), lap(split="test")], ids=["empty", "test-only"])
def test_nothing_to_train_on_fails_with_the_remedy(rows):
    (failure,) = check(rows).failures
    assert "no rows to train on" in failure and "steer add" in failure


def test_an_impossible_value_is_named_by_row():
    (failure,) = check(lap(), merged_rows([0, 1.5, 0], recording="b")).failures
    assert "steering past ±1 in b, row 2" in failure


def test_the_stage_prints_its_own_lines_only(project):
    write_table(project.merged_rows, lap(1), MERGED_COLUMNS)
    done = python(project, "-m", "stages.validate")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[1:] == ["  Dropped from lap: missing image in row 1."]
    metrics = json.loads(project.metrics_of("validate").read_text())
    assert metrics["rows_in"] == metrics["rows_kept"] + metrics["dropped_missing_image"] == 200
