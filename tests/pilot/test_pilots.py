import math

import pytest

from steer.car.pilot import HARDEST_BRAKING, Autopilot, SpeedControl

STEP_S = 1 / 15


def speeds_from_rest(control, step_s, seconds=30, slope=0.0):
    """With the simulator's law: 5.6 m/s² per unit of throttle, a fierce brake and linear drag."""
    speeds = [0.0]
    for _ in range(round(seconds / step_s)):
        throttle = control.throttle(speeds[-1], step_s)
        push_mps2 = 5.6 * throttle if throttle > 0 else max(-7, 140 * throttle)
        speeds.append(speeds[-1] + (push_mps2 - 0.1 * speeds[-1] - 9.81 * slope) * step_s)
    return speeds


@pytest.mark.parametrize("target_mps", [4.0, 13.0])
def test_a_car_held_still_does_not_wind_the_throttle_up(target_mps):
    control = SpeedControl(target_mps)
    assert all(0 < control.throttle(0.0, STEP_S) <= 1 for _ in range(500))
    assert control.throttle(target_mps, STEP_S) == pytest.approx(0, abs=0.05)


def test_a_long_descent_does_not_wind_the_brake_up():
    control = SpeedControl(5.0)
    assert {control.throttle(9.0, STEP_S) for _ in range(500)} == {HARDEST_BRAKING}
    assert control.throttle(4.9, STEP_S) > 0


@pytest.mark.parametrize("step_s", [1 / 10, 1 / 15, 1 / 120])
@pytest.mark.parametrize("slope", [0.0, 0.2])
def test_the_speed_settles_at_any_frame_rate_and_uphill(step_s, slope):
    speeds = speeds_from_rest(SpeedControl(9.0), step_s, slope=slope)
    assert speeds[-1] == pytest.approx(9.0, abs=0.01)
    assert max(speeds) < 9.5


@pytest.mark.parametrize("step_s", [1 / 10, 1 / 120])
def test_downhill_the_brake_holds_the_speed_without_chatter(step_s):
    speeds = speeds_from_rest(SpeedControl(9.0), step_s, slope=-0.2)
    assert speeds[-20:] == pytest.approx([9.0] * 20, abs=0.01)


def test_it_never_brakes_near_the_speed_at_which_the_car_would_reverse():
    control = SpeedControl(1.0)
    assert {control.throttle(2.5, STEP_S) for _ in range(500)} == {0}
    assert control.throttle(0.9, STEP_S) > 0


def test_a_pause_and_a_reset_leave_no_trace():
    fresh, used = SpeedControl(9.0), SpeedControl(9.0)
    assert used.throttle(8.5, 3600) < 0.25
    used.reset()
    assert used.throttle(8.5, STEP_S) == fresh.throttle(8.5, STEP_S)


@pytest.mark.parametrize(("wanted", "sent"), [(0.3, 0.3), (-7, -1), (math.nan, 0), (math.inf, 0)])
def test_steering_is_finite_and_within_full_lock(wanted, sent):
    assert Autopilot(lambda frame: wanted, 9.0).act(None, 9.0, STEP_S).steering == sent
