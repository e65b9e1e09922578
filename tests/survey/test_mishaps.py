import numpy as np
import pytest

from steer.survey.mishaps import listed, mishaps_of
from tests.recordings.builders import merged_rows

CRUISE = [(10.0, 0.3)] * 50


def ramp(first_mps, last_mps, rows, pedal):
    return [(speed_mps, pedal) for speed_mps in np.linspace(first_mps, last_mps, rows)]


def found(middle, off_road=()):
    """In a drive at 10 Hz that cruises before and after these speeds and pedals."""
    speed_mps, pedal = np.array(CRUISE + middle + CRUISE).T
    rows = merged_rows(0 * pedal, speed_mps=speed_mps, pedal=pedal, curvature_per_m=0.0)
    return list(listed(rows.assign(mishap=mishaps_of(rows, rows["row"].isin(off_road).to_numpy()))))


STOP, START = ramp(10, 0, 12, -1.0), ramp(0, 10, 20, 1.0)


@pytest.mark.parametrize(
    ("middle", "what"),
    [
        (ramp(3, 10, 20, 1.0), "collision"),
        (STOP + ramp(0, 2, 20, -1.0) + ramp(2, 0, 5, 1.0) + START, "reversing"),
        (STOP + [(0.0, 1.0)] * 20 + START, "stuck"),
    ],
)
def test_each_kind_is_found_by_the_speed_and_the_pedals(middle, what):
    assert [each.what for each in found(middle)] == [what]


def test_an_emergency_stop_and_a_wait_are_no_mishap():
    assert found(STOP + [(0.0, 0.0)] * 40 + START) == []


def test_a_mishap_takes_in_what_led_to_it_and_near_ones_are_one():
    assert found([], off_road=[*range(30, 40), *range(60, 70)]) == [("lap", 15, 84, "off the road")]
    assert found([], off_road=[30, 31]) == []


@pytest.mark.parametrize("backs_up", [True, False])
def test_a_turn_round_is_a_mishap_from_where_the_driver_turns_off_and_a_hairpin_is_none(backs_up):
    middle = STOP + ramp(0, 2, 20, -1.0) + ramp(2, 0, 5, 1.0) + START
    middle = [(10.0, 0.3)] * 20 + (middle if backs_up else [(10.0, 0.3)] * len(middle))
    speed_mps, pedal = np.array(CRUISE + middle + CRUISE).T
    steering = np.r_[[0.0] * 50, [-0.8] * len(middle), [0.0] * 50]
    rows = merged_rows(steering, speed_mps=speed_mps, pedal=pedal, curvature_per_m=steering / 8)
    mishaps = listed(rows.assign(mishap=mishaps_of(rows, np.zeros(len(rows), bool))))
    assert list(mishaps) == [("lap", 34, 144, "reversing, turning round")] * backs_up
