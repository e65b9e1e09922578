import json

import numpy as np
import pandas as pd
import pytest

from steer.base.errors import SteerError
from steer.car.camera import CENTRE
from steer.car.images import encode_jpeg
from steer.dataset.frames import Frames, packing
from steer.dataset.table import MERGED_COLUMNS, write_table
from steer.dataset.validate import validate
from steer.sim.drivers import Expert
from steer.sim.scenarios import Scenario
from steer.sim.world import RATE_HZ, TrackWorld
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


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """The rows of a sound recording of 25 s, its frames, and the number of a black one."""
    folder = tmp_path_factory.mktemp("drive")
    world = TrackWorld(Scenario(1, "hills", "clear"), 400, 10)
    driver, steering = Expert(world, 10), []
    with packing(folder) as append:
        for _ in range(375):
            append(encode_jpeg(world.frame(CENTRE)))
            world.step(command := driver.act(None, 10, 1 / RATE_HZ))
            steering.append(command.steering)
        black = append(encode_jpeg(np.zeros((160, 320, 3), np.uint8)))
    return merged_rows(steering, RATE_HZ, speed_mps=10.0), Frames(folder), black


FAULTS = {
    "are black": lambda rows, black: {"center": rows["center"].mask(rows.index < 50, black)},
    "repeat the one before": lambda rows, _: {"center": rows["center"] // 3 * 3},
    "stuck at one value": lambda rows, _: {"steering": rows["steering"].mask(rows.index > 9, 0.3)},
    "stuck at one": lambda rows, _: {"steering": rows["steering"].mask(rows.index > 9, 0.0)},
    "turn against its steering": lambda rows, _: {"steering": -rows["steering"]},
    "only 1 rows a second": lambda rows, _: {"time_s": rows.index * 1.0},
}


def test_a_sound_recording_meets_every_expectation_and_each_was_measured(drive):
    rows, frames, _ = drive
    result = validate(rows, 0.05, frames)
    assert not result.failures and not result.warnings
    assert (result.met, result.unmeasured) == (result.expectations, [])


def test_an_unmeasured_check_is_not_met(drive):
    rows, frames, _ = drive
    result = validate(pd.concat([rows, rows[:9].assign(recording="brief")]), 0.05, frames)
    assert result.met == 3 and "frozen_share of brief" in result.unmeasured


def test_steering_that_has_nothing_to_do_with_the_frames_is_not_passed_in_silence(drive):
    rows, frames, _ = drive
    unrelated = np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
    result = validate(rows.assign(steering=unrelated), 0.05, frames)
    assert "or not with it" in "".join(result.warnings + result.failures)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("expectation: []", "the one key `expectations`, and has: expectation"),
        ("expectations: [{type: a, kwargs: {column: rate_hz}, severty: warning}]", "`severty`"),
        ("expectations: [{type: a, kwargs: {column: rate_hz, b: {$PARAMETER: c}}}]", "only .PARAM"),
    ],
)
def test_a_misspelt_suite_is_an_error(tmp_path, text, cause):
    (tmp_path / "suite.yaml").write_text(text)
    with pytest.raises(SteerError, match=cause):
        validate(lap(), 0.05, suite_file=tmp_path / "suite.yaml")


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_recording_stops_the_run_with_its_cause(drive, cause):
    rows, frames, black = drive
    (failure,) = validate(rows.assign(**FAULTS[cause](rows, black)), 0.05, frames).failures
    assert cause in failure and " lap " in f" {failure}" and "data/expectations.yaml" in failure


def test_the_suite_can_be_edited_and_a_mistake_in_it_is_named(tmp_path):
    def with_entry(kind, kwargs, more=""):
        suite = tmp_path / "suite.yaml"
        suite.write_text(f"expectations: [{{type: {kind}, kwargs: {kwargs}{more}}}]")
        return validate(lap(), 0.05, suite_file=suite)

    between, many = "expect_column_values_to_be_between", "{column: train_rows, min_value: 500}"
    assert "train_rows is 200 in lap" in with_entry(between, many).failures[0]
    assert not with_entry(between, many, ", severity: warning").failures
    for entry in (("expect_wonders", many), (between, "{column: speed}"), (between, "3")):
        with pytest.raises(SteerError, match="correct expectation 1 in data/expectations"):
            with_entry(*entry)


def test_the_stage_prints_its_own_lines_only(project):
    write_table(project.merged_rows, lap(1), MERGED_COLUMNS)
    with packing(project.merged_frames) as append:
        for level in range(50, 250):
            append(encode_jpeg(np.full((160, 320, 3), level, np.uint8)))
    done = python(project, "-m", "stages.validate")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == [
        "8 of 10 expectations are met.",
        "  Not measured, for want of recorded driving: steering_agreement of lap.",
        "  Dropped from lap: missing image in row 1.",
    ]
    metrics = json.loads(project.metrics_of("validate").read_text())
    assert metrics["rows_in"] == metrics["rows_kept"] + metrics["dropped_missing_image"] == 200
