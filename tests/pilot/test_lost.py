"""A pilot's throttle: by its network's pace, and none when it sees no track."""

import math

import numpy as np
import pytest

from steer.car.pilot import (
    FIRST_CONTROLLER,
    LOST_MPS,
    RANGES_M,
    Autopilot,
    Car,
    CarPilot,
    Lost,
    Plan,
)
from steer.car.rollout import rollout
from steer.judge.drive import DriveScore
from steer.judge.replay import ReplayWorld
from steer.survey.stretch import Stretch
from tests.scenes import road_frames, road_rows

STRAIGHT, BEND = np.zeros(len(RANGES_M)), np.arcsin(RANGES_M / 60)
SEEN, UNSEEN = Plan(BEND, 1.0, 5.0), Plan(-BEND, 1.0, -5.0)
CAR = Car(
    tells_speed=False, throttle=0.4, stall_throttle=0.2, least_throttle=0.3, most_throttle=0.5,
    usual_mps=8.0, lag_s=0.2,
)  # fmt: skip


def as_given(plan):
    """A policy whose frames are its answers."""
    return plan


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("pace", "throttle"), [(0, 0.3), (0.75, 0.35), (1, 0.4), (9, 0.5)])
def test_the_throttle_stays_within_what_was_recorded(pace, throttle, sign):
    pilot = Autopilot(as_given, 0, car=CAR._replace(throttle=sign * 0.4))
    assert pilot.act(Plan(STRAIGHT, pace)).throttle == pytest.approx(sign * throttle)


def test_the_stock_pilot_cuts_the_throttle_for_each_frame_with_no_track():
    pilot = Autopilot(as_given, 0, car=CAR)
    assert [pilot.act(plan).throttle for plan in (SEEN, UNSEEN, SEEN)] == [0.4, 0, 0.4]


@pytest.mark.parametrize("step_s", [1 / 5, 1 / 20, 1 / 60])
@pytest.mark.parametrize("bad", [UNSEEN, None])
def test_the_part_rides_out_one_bad_frame_and_stops_for_many(bad, step_s):
    pilot = CarPilot(as_given, FIRST_CONTROLLER, CAR)

    def after(seconds, plan):
        return [pilot.act(plan, dt_s=step_s) for _ in range(math.ceil(seconds / step_s))][-1]

    steady = after(2, SEEN)
    assert after(step_s, bad) == steady and steady.throttle == 0.4
    after(1, SEEN)
    assert isinstance(stopped := after(0.4, bad), Lost) and stopped.throttle == 0
    after(1, bad)
    assert after(step_s, SEEN).throttle == 0  # nor does one frame start it again
    assert after(1, SEEN).throttle == 0.4


def test_the_part_steers_less_for_a_bend_that_it_has_already_asked_for():
    def settled(lag_s):
        pilot = CarPilot(as_given, FIRST_CONTROLLER, CAR._replace(lag_s=lag_s))
        ahead = Plan(np.arcsin(1 / RANGES_M), 1.0)  # a line 1 m to the right, which never nears
        return [pilot.act(ahead, dt_s=0.05) for _ in range(60)][-1].steering

    assert 0 < settled(0.6) < 0.8 * settled(0.32)


def test_in_a_simulator_it_slows_to_a_crawl():
    pilot = Autopilot(as_given, 13.0)
    commands = [pilot.act(UNSEEN, 10.0, 0.1) for _ in range(5)]
    assert commands[0].throttle > 0 > commands[-1].throttle and isinstance(commands[-1], Lost)
    assert [pilot.act(UNSEEN, LOST_MPS / 2, 0.1) for _ in range(30)][-1].throttle > 0


@pytest.mark.parametrize(("lost_steps", "false_stops"), [(5, 0), (18, 1)])
def test_a_stop_on_the_road_counts_against_a_model(tmp_path, lost_steps, false_stops):
    odds = iter([5.0] * 20 + [-5.0] * lost_steps + [5.0] * 500)
    pilot = Autopilot(lambda _: Plan(STRAIGHT, None, next(odds)), 10.0)
    world = ReplayWorld(Stretch(road_rows(), road_frames(tmp_path)))
    score = DriveScore.of(rollout(world, pilot, blind=True))
    assert (score.false_stops, score.interventions) == (false_stops, false_stops)
    assert score.departures == 0
