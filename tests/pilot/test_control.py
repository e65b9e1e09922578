"""The path pilot, told the true path by the simulator, so that only the controller is tested."""

import numpy as np
import pytest

from steer.car.pilot import (
    FIRST_CONTROLLER,
    MPS_PER_MPH,
    RANGES_M,
    Autopilot,
    Controller,
    Lag,
    curvature_of,
    points_of,
    sharpest_per_m,
)
from steer.car.rollout import rollout
from steer.judge.drive import DriveScore
from steer.sim.scenarios import Scenario
from steer.sim.world import TrackWorld

TOP_MPS = 30 * MPS_PER_MPH


class Deaf(Autopilot):
    def act(self, frame, speed_mps, dt_s, wheel=None):
        return super().act(frame, speed_mps, dt_s)


def circle(radius_m):
    return np.arcsin(RANGES_M / (2 * radius_m))


def drive(grade="lake", delay_s=0.0, slow=False, noise_m=0.0, kind=Autopilot, **options):
    world = TrackWorld(Scenario(1, grade, "clear"), 700, TOP_MPS, delay_s)
    rng = np.random.default_rng(0)

    def see(frame):
        return world.track.path(world.position) + rng.normal(0, noise_m) / RANGES_M

    return list(rollout(world, kind(see, TOP_MPS, slow, **options), blind=True))


@pytest.mark.parametrize("radius_m", [15, -40])
def test_on_a_circle_it_steers_that_circle(radius_m):
    command = Autopilot(lambda _: circle(radius_m), TOP_MPS, False).act(None, TOP_MPS, 0)
    assert curvature_of(command.steering) == pytest.approx(1 / radius_m, rel=0.01)


@pytest.mark.parametrize("delay_s", [0, 0.2, 0.37])
def test_it_keeps_to_the_line_under_a_lag_that_it_has_to_measure(delay_s):
    score = DriveScore.of(drive(delay_s=delay_s))
    assert score.excursions == 0 and score.mean_offset_m < 0.1


def test_without_word_of_the_wheel_that_lag_throws_it_off():
    assert DriveScore.of(drive(delay_s=0.37, kind=Deaf)).interventions > 0


def test_smoothing_halves_the_jerk_of_a_noisy_path():
    smooth, rough = (
        DriveScore.of(drive(noise_m=0.1, **o))
        for o in ({}, {"settings": Controller(smoothing_m=0)})
    )
    assert smooth.jerk_mps3 < rough.jerk_mps3 / 2
    assert smooth.excursions == 0


def test_it_slows_before_bends_only_when_asked_and_never_stalls():
    def hardest_mps2(steps):
        settled = steps[30:]  # it starts at top speed, perhaps in a bend
        return max(abs(curvature_of(s.command.steering)) * s.seen.speed_mps**2 for s in settled)

    slowing, steady = drive("hills", slow=True), drive("hills")
    assert hardest_mps2(slowing) < 1.3 * FIRST_CONTROLLER.cornering_mps2 < hardest_mps2(steady) / 2
    assert min(step.reached.speed_mps for step in slowing) > 4
    assert max(step.reached.speed_mps for step in slowing[100:]) > TOP_MPS - 0.1
    assert min(step.reached.speed_mps for step in steady) > TOP_MPS - 1.5


def test_a_bend_is_read_from_the_path_and_not_from_the_car_s_place():
    assert sharpest_per_m(points_of(circle(-25))) == pytest.approx(1 / 25, rel=0.01)
    assert sharpest_per_m(points_of(np.arcsin(2 / RANGES_M) + 0.2)) == pytest.approx(0, abs=1e-9)


def test_a_path_of_nonsense_slows_the_car_and_does_not_stop_it():
    pilot = Autopilot(lambda _: np.array([1, -1] * 3), TOP_MPS, True)
    assert (
        pilot.act(None, 8, 0).throttle
        < 0
        < pilot.act(None, FIRST_CONTROLLER.slowest_mps - 1, 0).throttle
    )


def test_it_turns_its_wheels_alike_at_any_frame_rate_and_when_standing():
    def after_a_fifth_of_a_second(rate_hz, speed_mps):
        paths = iter([np.zeros(6)] + [circle(30)] * 99)
        pilot = Autopilot(lambda _: next(paths), TOP_MPS, False)
        return [pilot.act(None, speed_mps, 1 / rate_hz) for _ in range(rate_hz // 5 + 1)][-1]

    assert after_a_fifth_of_a_second(10, 9) == pytest.approx(after_a_fifth_of_a_second(120, 9))
    assert after_a_fifth_of_a_second(15, 0).steering > 0.05


def test_the_lag_is_read_from_rounded_echoes_and_followed_when_it_changes():
    lag, sent = Lag(), np.sin(np.arange(80) / 3) / 3
    lasted_s = [0.001, 0.001, 0.03] * 27  # Unity sends in bursts
    for now in range(10, 80):
        behind = 3 if now < 40 else 1
        pending = lag.pending(round(sent[now - 1 - behind], 5), lasted_s[now - 1])
        if now in (39, 79):
            assert pending == [(sent[n], lasted_s[n]) for n in range(now - behind, now)]
        lag.send(sent[now])


def test_a_client_that_reports_some_other_steering_is_taken_to_have_no_lag():
    lag = Lag()
    for steering in np.sin(np.arange(60) / 3) / 3:  # it starts at 0, which the client does report
        assert lag.pending(0.0, 0.1) == []
        lag.send(steering)
