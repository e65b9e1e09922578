"""Which line a small car's rows rest on."""

import numpy as np
import pytest

from steer.car.images import encode_jpeg
from steer.car.scale import USUAL_LANE_M
from steer.dataset.frames import Frames, packing
from steer.dataset.table import BEARINGS, is_sure
from steer.survey.lane import lane_of
from steer.survey.mishaps import is_off_road
from tests.recordings.builders import merged_rows

AT = np.arange(400)
WEAVE_M = 0.6 * np.sin(AT / 15)


def surveyed(**columns):
    """A straight drive, and what the surveyor made of it."""
    found = {
        "curvature_per_m": 0.0, "centre_m": WEAVE_M, "half_width_m": 3.0, "centre_error_m": 0.2,
        "track_chance": 1.0, "reference": "survey", **dict.fromkeys(BEARINGS, 0.1),
    }  # fmt: skip
    return merged_rows(np.zeros(len(AT)), 20, **found | columns)


def test_a_marked_lane_has_its_own_width_and_teaches_its_middle():
    rows = surveyed(centre_m=WEAVE_M + 1)  # a driver who keeps left in a narrow lane
    lane = lane_of(rows, Frames())
    assert lane.equals(rows[lane.columns])


def test_with_no_lane_that_is_sure_the_line_is_the_drivers():
    lane = lane_of(surveyed(centre_error_m=np.where(AT < 200, 0.2, 2)), Frames())
    assert set(lane["reference"]) == {"driver"} and is_sure(lane).all()
    assert (set(lane["centre_m"]), set(lane["half_width_m"])) == ({0}, {USUAL_LANE_M / 2})
    assert lane.loc[0, list(BEARINGS)].tolist() == pytest.approx([0] * len(BEARINGS))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_driver_who_stays_in_one_half_of_a_wide_road_has_that_half_as_a_lane(side):
    lane = lane_of(surveyed(centre_m=-side * 2.0, half_width_m=5.0), Frames())
    assert (set(lane["centre_m"]), set(lane["half_width_m"])) == ({side * 0.5}, {2.5})
    assert lane.loc[0, BEARINGS[0]] == pytest.approx(side * np.arcsin(0.5 / 5), abs=0.005)


@pytest.mark.parametrize(("lap_rows", "reference"), [(130, "driver"), (400, "nothing")])
def test_a_bare_floor_is_a_track_only_if_a_route_over_it_repeats(tmp_path, lap_rows, reference):
    rng = np.random.default_rng(0)
    with packing(tmp_path) as append:
        for view in rng.integers(0, 256, (lap_rows, 12, 16, 3), np.uint8):
            append(encode_jpeg(view.repeat(10, 0).repeat(10, 1)))
    bends = np.convolve(rng.normal(0, 0.02, lap_rows), np.ones(5), "same")[AT % lap_rows]
    rows = surveyed(
        centre_error_m=3.0, track_chance=0.1, center=AT % lap_rows, curvature_per_m=bends
    )
    assert set(lane_of(rows, Frames(tmp_path))["reference"]) == {reference}


def test_a_wheel_well_over_the_tape_is_off_the_road():
    rows = surveyed(centre_m=np.select([AT < 100, AT < 200], [1.9, 2.5], -2.5))
    assert is_off_road(rows).tolist() == (AT >= 100).tolist()
    assert not is_off_road(rows.assign(centre_error_m=2.0)).any()
