import json

import pytest

from stages import filter as stage
from steer.base.errors import SteerError
from steer.dataset.filter import filter_rows
from steer.dataset.table import MERGED_COLUMNS, write_table
from tests.recordings.builders import merged_rows, write_recording

WINDOWS = [{"smooth_s": 0.5}, {"smooth_rows": 5}]


@pytest.fixture
def filtered(params_with):
    def run(rows, **changes):
        params = params_with({f"filter.{name}": value for name, value in changes.items()})
        return filter_rows(rows, params.filter)

    return run


@pytest.mark.parametrize("window", WINDOWS)
def test_a_pulse_is_spread_evenly(filtered, window):
    rows = filtered(merged_rows([0] * 5 + [0.5] + [0] * 5), **window)
    assert list(rows["label"]) == pytest.approx([0] * 3 + [0.1] * 5 + [0] * 3)
    assert rows["steering"].max() == 0.5


def test_a_window_in_seconds_follows_the_rate(filtered):
    rows = filtered(merged_rows([0] * 10 + [1] + [0] * 10, rate_hz=20), smooth_s=0.5)
    assert (rows["label"] > 0).sum() == 11


def test_an_even_window_stays_centred(filtered):
    assert list(filtered(merged_rows([0, 0, 1, 0, 0]), smooth_rows=2)["label"]) == [
        0, 0.25, 0.5, 0.25, 0,
    ]  # fmt: skip


@pytest.mark.parametrize("window", [{"smooth_s": 60.0}, {"smooth_rows": 9}])
def test_neither_smoothing_nor_the_recovery_rule_crosses_a_gap(project, merged, filtered, window):
    lap = write_recording(project.raw / "recovery-left", 5, steering=0.1)
    write_recording(lap, 5, start_s=10, steering=-0.9)
    rows = filtered(merged(), **window)
    assert list(rows["label"]) == [0.1] * 5 + [-0.9] * 5
    assert list(rows["drop_reason"]) == [""] * 5 + ["outward steering"] * 5


@pytest.mark.parametrize("window", WINDOWS)
def test_held_out_rows_stay_raw_and_reach_no_training_label(filtered, window):
    steering = [0, 0, 0.8, -0.4, 0, 0]
    split = ["train", "train", "validation", "test", "train", "train"]
    rows = merged_rows(steering, split=split, speed_mps=[9, 9, 0, 0, 9, 9])
    rows = filtered(rows, exclude=["lap:3-4"], **window)
    assert list(rows["label"]) == steering and set(rows["drop_reason"]) == {""}


@pytest.mark.parametrize(
    ("kind", "inward_only", "kept"),
    [
        ("recovery-left", True, [0, 0.2]),
        ("recovery-right", True, [-0.2, 0]),
        ("recovery-right", False, [-0.2, 0, 0.2]),
        ("recovery", True, [-0.2, 0, 0.2]),
    ],
)
def test_one_sided_recovery_keeps_inward_steering_and_zeros(filtered, kind, inward_only, kept):
    rows = filtered(merged_rows([-0.2, 0, 0.2], kind=kind), smooth_s=0.0, inward_only=inward_only)
    assert list(rows.query("drop_reason == ''")["label"]) == kept


def test_snapshots_keep_their_exact_labels(filtered):
    assert list(filtered(merged_rows([0, 1, 0], kind="snapshot"))["label"]) == [0, 1, 0]


def test_excluded_rows_are_dropped_and_an_unknown_name_is_refused(filtered):
    rows = merged_rows([0.1] * 4)
    reasons = filtered(rows, exclude=["lap:2-3"])["drop_reason"]
    assert list(reasons) == ["", "excluded", "excluded", ""]
    with pytest.raises(SteerError, match=r"names lab, .* are: lap"):
        filtered(rows, exclude=["lab:2-3"])


def test_the_stage_accounts_for_the_rows_that_merge_kept(project):
    rows = merged_rows(
        [0.1] * 4, speed_mps=[0, 0, 9, 9], drop_reason=["duplicate", "", "", ""], recording="$^_$"
    )
    write_table(project.merged_rows, rows, MERGED_COLUMNS)
    stage.main()
    metrics = json.loads(project.metrics_of("filter").read_text())
    assert metrics == {"rows_in": 3, "rows_kept": 2, "dropped_standstill": 1, "train_rows": 2}
    assert (project.plots / "filter.png").read_bytes().startswith(b"\x89PNG")


def test_the_stage_stops_when_it_leaves_nothing(project):
    write_table(project.merged_rows, merged_rows([0.1, 0.2], speed_mps=0.0), MERGED_COLUMNS)
    with pytest.raises(SteerError, match=r"nothing to train on.*2 standstill"):
        stage.main()
