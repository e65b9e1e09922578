"""What outside evidence does to a survey, and to the labels of a model's own drive."""

import numpy as np
import pytest

from steer.car.rig import DONKEY_SIMULATOR
from steer.dataset.filter import filter_rows
from steer.dataset.frames import Frames
from steer.dataset.table import BEARINGS
from steer.survey.mishaps import is_misjudged, mishaps_of
from steer.survey.truth import true_lane
from tests.survey.test_lane import AT, WEAVE_M, surveyed

ON_ROAD = np.zeros(len(AT), bool)


def truth_of(rows, rig=None):
    frames = Frames()
    frames.rig = rig or frames.rig
    return true_lane(rows, rows, frames)


@pytest.mark.parametrize("unit", [-0.4, 3])
def test_a_small_cars_logged_offset_overrules_the_survey_whatever_its_unit(unit):
    misread = (AT > 100) & (AT < 120)
    found = surveyed(centre_m=np.where(misread, 0, WEAVE_M), cte=unit * WEAVE_M)
    lane = truth_of(found, DONKEY_SIMULATOR)
    assert set(lane["reference"]) == {"truth"}
    assert lane["centre_m"].tolist() == pytest.approx(WEAVE_M, abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_survey_that_follows_the_wrong_line_is_overruled_and_named(sign):
    true_m = WEAVE_M + 2.7
    found = surveyed(cte=sign * true_m)
    lane = truth_of(found)
    assert lane["centre_m"].tolist() == pytest.approx(true_m)
    assert is_misjudged(found.assign(**lane), found).all()
    assert not is_misjudged(found.assign(**truth_of(surveyed(cte=WEAVE_M))), found).any()


def test_a_models_small_strays_do_not_outvote_its_one_large_one():
    stray_m, large_m = WEAVE_M / 6, 3 * np.exp(-(((AT - 200) / 12) ** 2))
    found = surveyed(centre_m=large_m - stray_m / 3, cte=-0.5 * (large_m + stray_m))
    assert truth_of(found, DONKEY_SIMULATOR)["centre_m"][200] == pytest.approx(3, abs=0.2)


def test_a_sign_that_flips_where_the_track_doubles_back_is_undone():
    flipped = np.where((AT > 120) & (AT < 305), -WEAVE_M, WEAVE_M)
    assert truth_of(surveyed(cte=flipped))["centre_m"].tolist() == pytest.approx(WEAVE_M, abs=0.13)


@pytest.mark.parametrize("cte", [0.0, np.cos(AT / 3)])
def test_an_offset_that_says_nothing_of_the_lane_is_passed_over(cte):
    assert set(truth_of(surveyed(cte=cte))["reference"]) == {"survey"}


@pytest.mark.parametrize("event", ["takeover", "collision", "reset"])
def test_the_seconds_before_a_fault_are_no_good_driving_unless_the_truth_labels_them(event):
    rows = surveyed(kind="pilot", event=np.where(AT == 200, event, ""))
    marked_s = rows.loc[mishaps_of(rows, ON_ROAD) == event, "time_s"] - 10
    assert (marked_s.min(), marked_s.max()) == pytest.approx((-3, 1.5), abs=0.06)
    assert set(mishaps_of(rows.assign(reference="truth"), ON_ROAD)) == {""}


@pytest.mark.parametrize("follow", ["road", "driver"])
def test_a_models_own_steering_is_never_a_label(params_with, follow):
    errors_m = np.where(AT < 300, 0.2, 2.0)
    rows = surveyed(kind="pilot", centre_error_m=errors_m).assign(steering=-0.7)
    kept = filter_rows(rows, params_with({"filter.follow": follow}).filter).query(
        "drop_reason == ''"
    )
    assert (kept["label"] > 0).all()  # towards the road, which lies to the right
    assert len(kept) == (281 if follow == "road" else 0)


def test_the_rows_just_before_a_reset_have_a_path_too():
    bend = {"curvature_per_m": 0.02, "centre_m": 0.5 + WEAVE_M / 10, "cte": 0.5 + WEAVE_M / 10}
    last = truth_of(surveyed(**bend, event=np.where(AT[-1] == AT, "departure", "")))[BEARINGS[1]]
    assert last.iloc[-1] == pytest.approx(np.arcsin(0.02 * 7 / 2 + 0.55 / 7), abs=0.015)
    assert np.isnan(truth_of(surveyed(**bend))[BEARINGS[1]].iloc[-1])
