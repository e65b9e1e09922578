"""Unity's brake, which under 5 mph stays as it was until a negative throttle takes it off."""

import itertools
from collections import deque

import numpy as np
import pytest

from steer.car.pilot import HARDEST_BRAKING, MPS_PER_MPH, RELEASE, SpeedControl

PHYSICS_S = 0.02


class Car:
    def __init__(self, speed_mph, slope=0.0):
        self.speed_mps, self.slope = speed_mph * MPS_PER_MPH, slope
        self.brake_mps2 = 0.0

    @property
    def latched(self):
        return self.brake_mps2 > 0 and self.speed_mps <= 5 * MPS_PER_MPH

    def step(self, throttle):
        push_mps2 = 5.6 * max(0, throttle)
        if self.speed_mps > 5 * MPS_PER_MPH:
            self.brake_mps2 = min(7, 140 * max(0, -throttle))
        elif throttle < 0:
            self.brake_mps2, push_mps2 = 0.0, 1.7 * throttle
        push_mps2 -= self.brake_mps2 + 0.1 * self.speed_mps + 9.81 * self.slope
        self.speed_mps = max(0.0, self.speed_mps + push_mps2 * PHYSICS_S)


def drive(car, control, rate_hz, lag_s, seconds=30):
    """The speed in mph at each step of the physics, and whether the brake was left on in it."""
    throttle, frames, on_the_way, speeds, latched = 0.0, 0, deque(), [], []
    for now_s in np.arange(0, seconds, PHYSICS_S):
        while (frame_s := frames / rate_hz) <= now_s:
            on_the_way.append((frame_s + lag_s, control.throttle(car.speed_mps, 1 / rate_hz)))
            frames += 1
        while on_the_way and on_the_way[0][0] <= now_s:
            throttle = on_the_way.popleft()[1]
        latched.append(car.latched and throttle >= 0)
        car.step(throttle)
        speeds.append(car.speed_mps / MPS_PER_MPH)
    return np.array(speeds), np.array(latched)


def test_the_model_latches_when_braking_ends_at_5_mph_and_only_reverse_frees_it():
    car = Car(10)
    while not car.latched:
        car.step(HARDEST_BRAKING)
    for _ in range(200):
        car.step(1.0)
    assert car.speed_mps == 0
    car.step(RELEASE)
    car.step(1.0)
    assert car.speed_mps > 0


@pytest.mark.parametrize("rate_hz", [5, 10, 15, 60])
@pytest.mark.parametrize("lag_s", [0, 0.1, 0.2])
def test_slowing_to_5_mph_or_less_does_not_latch_the_brake(rate_hz, lag_s):
    for target_mph, start_mph in itertools.product([2, 4, 5], range(0, 31, 2)):
        control = SpeedControl(target_mph * MPS_PER_MPH)
        speeds, latched = drive(Car(start_mph), control, rate_hz, lag_s)
        assert not latched.any()
        assert speeds[-1] == pytest.approx(target_mph, abs=0.3)


@pytest.mark.parametrize("rate_hz", [3, 5, 15, 144])
@pytest.mark.parametrize("lag_s", [0, 0.3, 0.6])
def test_whatever_the_lag_and_the_hill_the_car_is_never_left_braked(rate_hz, lag_s):
    for target_mph, start_mph, slope in itertools.product([3, 5, 7], [0, 9, 30], [-0.2, 0, 0.2]):
        control = SpeedControl(target_mph * MPS_PER_MPH)
        speeds, latched = drive(Car(start_mph, slope), control, rate_hz, lag_s)
        assert "1" * round(1.5 / PHYSICS_S) not in "".join(map(str, latched.astype(int)))
        assert target_mph / 2 < speeds[-500:].mean() < 9.5


@pytest.mark.parametrize("target_mph", [3, 5, 9, 30])
@pytest.mark.parametrize("rate_hz", [3, 15, 144])
def test_a_brake_that_has_latched_all_the_same_is_released(target_mph, rate_hz):
    control, car = SpeedControl(target_mph * MPS_PER_MPH), Car(4.9)
    car.step(control.throttle(20.0, 1 / rate_hz))
    car.brake_mps2 = 7.0
    speeds, latched = drive(car, control, rate_hz, 0.1)
    assert latched[0] and not latched[50:].any()
    assert speeds[-1] == pytest.approx(target_mph, abs=0.3)


def test_a_car_that_is_stopped_long_after_braking_gets_only_throttle():
    control = SpeedControl(9.0)
    assert control.throttle(12.0, 0.1) < 0
    for _ in range(30):
        control.throttle(8.0, 0.1)
    assert all(control.throttle(0.0, 0.1) > 0 for _ in range(30))


@pytest.mark.parametrize("target_mph", [7, 9, 20, 30])
def test_at_ordinary_speeds_the_throttle_is_exactly_a_plain_pi_controller_s(target_mph):
    """Stored scorecards were driven with these very numbers."""
    control, lag_m = SpeedControl(target_mph * MPS_PER_MPH), 0.0
    for speed_mps in np.random.default_rng(0).uniform(2.3, 13.5, 2000):
        error_mps = control.target_mps - speed_mps
        summed_m = lag_m + error_mps * (1 / 15)
        wanted = 0.35 * error_mps + 0.15 * summed_m
        effort = max(-1.0 if speed_mps > 3 else 0.0, min(1.0, wanted))
        lag_m = summed_m if (wanted - effort) * error_mps <= 0 else lag_m
        assert control.throttle(speed_mps, 1 / 15) == (effort if effort >= 0 else effort * 0.05)
