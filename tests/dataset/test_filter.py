import json

import numpy as np
import pandas as pd
import pytest

from stages import filter as stage
from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.car.pilot import RANGES_M, steering_for
from steer.dataset.filter import filter_notes, filter_rows
from steer.dataset.frames import packing
from steer.dataset.paths import with_lap_paths
from steer.dataset.table import BEARINGS, MERGED_COLUMNS, write_table
from steer.survey.rows import MERGED_KEY, save_survey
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
    rows = filtered(merged(), follow="driver", drop_mishaps=False, **window)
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


def save_as_surveyed(project, rows):
    with packing(project.merged_frames), packing(project.simulated_frames):
        write_table(project.merged_rows, rows, MERGED_COLUMNS)
    rows.attrs[MERGED_KEY] = sha256_of(project.merged_rows)
    save_survey(project, rows)


def test_the_stage_accounts_for_the_rows_that_merge_kept(project):
    rows = merged_rows(
        [0.1] * 4, speed_mps=[0, 0, 9, 9], drop_reason=["duplicate", "", "", ""], recording="$^_$"
    )
    save_as_surveyed(project, rows)
    stage.main()
    metrics = json.loads(project.metrics_of("filter").read_text())
    assert {key: n for key, n in metrics.pop("touched").items() if n} == {
        "follow": 2, "smooth_s": 2, "min_speed_mph": 1,
    }  # fmt: skip
    assert metrics == {"rows_in": 3, "rows_kept": 2, "dropped_standstill": 1, "train_rows": 2}
    assert (project.plots / "filter.png").read_bytes().startswith(b"\x89PNG")


def test_the_stage_stops_when_it_leaves_nothing(project):
    save_as_surveyed(project, merged_rows([0.1, 0.2], speed_mps=0.0))
    with pytest.raises(SteerError, match=r"nothing to train on.*2 standstill"):
        stage.main()


def in_the_right_lane(count=20, **columns):
    """Driving straight on, 2 m to the right of a straight road's centre."""
    path = dict(zip(BEARINGS, np.arcsin(-2 / RANGES_M), strict=True))
    return merged_rows([0.0] * count, **path | {"centre_m": -2.0, "centre_error_m": 0.1} | columns)


def test_the_road_is_followed_by_default_and_the_driver_by_a_parameter(filtered):
    by_road, by_driver = (filtered(in_the_right_lane(), follow=it) for it in ("road", "driver"))
    assert list(by_road["label"]) == pytest.approx([steering_for(-4 / 8.5**2)] * 20, abs=0.01)
    assert not by_driver["label"].any() and by_driver[list(BEARINGS)].isna().all(axis=None)
    assert with_lap_paths(by_road).equals(by_road)


def test_rows_that_aim_at_the_centre_are_dropped_where_there_is_a_driver_to_follow(filtered):
    snapshots = in_the_right_lane(5, kind="snapshot", simulated=True, recording="sim")
    both = pd.concat([in_the_right_lane(), snapshots], ignore_index=True)
    assert set(filtered(both, follow="driver")["drop_reason"][20:]) == {"not the driver's line"}
    assert set(filtered(both, follow="road")["drop_reason"]) == {""}
    assert set(filtered(snapshots, follow="driver")["drop_reason"]) == {""}


def test_a_recovery_lap_teaches_the_way_back_even_while_it_steers_outward(filtered):
    rows = filtered(in_the_right_lane(kind="recovery-right").assign(steering=0.3))
    assert (rows["drop_reason"] == "").all() and (rows["label"] < -0.2).all()


def test_a_recording_whose_road_is_not_found_follows_its_driver_and_says_so(filtered, params_with):
    rows = filtered(in_the_right_lane(centre_error_m=[0.1] * 9 + [2.0] * 11))
    assert set(rows["follows"]) == {"driver"} and not rows["label"].any()
    (note,) = filter_notes(rows, params_with().filter)
    assert note.startswith("lap: the survey is sure of too little")


def test_a_mishap_is_not_trained_on_unless_asked(filtered):
    rows = in_the_right_lane(mishap=[""] * 15 + ["collision"] * 5)
    assert list(filtered(rows)["drop_reason"]) == [""] * 15 + ["mishap"] * 5
    assert set(filtered(rows, drop_mishaps=False)["drop_reason"]) == {""}


def test_the_stage_runs_in_a_pipeline_that_has_no_survey_stage(project, steer, merged, tmp_path):
    steer("add", write_recording(tmp_path / "lap", 8))
    merged()
    stage.main()
    assert json.loads(project.metrics_of("filter").read_text())["train_rows"] == 8
