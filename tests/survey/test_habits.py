"""A driver's habits, from laps whose road is known exactly, against that driver on a new track."""

import math

import numpy as np
import pandas as pd
import pytest

from steer.car.pilot import Autopilot, Plan, curvature_of
from steer.car.rig import TOP_SPEED_MPS
from steer.car.rollout import rollout
from steer.judge.drive import DriveScore
from steer.judge.track import JudgedWorld
from steer.sim.drivers import DRIVERS
from steer.sim.generate import snapshots
from steer.sim.habits import CAREFUL, Habits
from steer.sim.scenarios import Scenario, scenarios
from steer.sim.world import RATE_HZ, TrackWorld
from steer.survey.habits import habits_to_follow
from tests.recordings.builders import merged_rows

NEW_TRACK = Scenario(7, "hills", "clear")


def laps_of(driver):
    tables = []
    for scenario in scenarios("train", 3, ("lake", "hills", "jungle")):
        world = TrackWorld(scenario, 700, 9.0)
        steps = list(rollout(world, DRIVERS[driver](world, TOP_SPEED_MPS), blind=True))
        steering = [step.command.steering for step in steps]
        road = {
            "speed_mps": [(step.seen.speed_mps + step.reached.speed_mps) / 2 for step in steps],
            "curvature_per_m": [*map(curvature_of, steering)],
            "centre_m": [-step.seen.offset_m for step in steps],
        }
        tables.append(
            merged_rows(steering, RATE_HZ, recording=scenario.name, centre_error_m=0.1, **road)
        )
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="module")
def by_driver(params_with):
    return params_with({"filter.follow": "driver"})


def score_by(habits, driver):
    world = JudgedWorld(NEW_TRACK, 600, TOP_SPEED_MPS, 0.0, habits)
    return DriveScore.of(rollout(world, DRIVERS[driver](world, TOP_SPEED_MPS), blind=True))


@pytest.mark.parametrize("driver", ["keeps-right", "cuts-corners", "slows-in-bends"])
def test_the_habits_give_that_drivers_line_and_speed_on_a_new_track(by_driver, driver):
    own, by_the_road = (
        score_by(habits_to_follow(laps_of(driver), by_driver), driver),
        score_by(CAREFUL, driver),
    )
    assert own.mean_offset_m < 0.2 and own.speed_error < 0.1
    assert by_the_road.mean_offset_m > 0.4 or by_the_road.speed_error > 0.2


def test_only_the_training_rows_that_are_kept_tell_the_habits(by_driver, params_with):
    right, centred = laps_of("keeps-right"), laps_of("slows-in-bends").assign(recording="other")
    alone = habits_to_follow(right, by_driver)
    for change in ({"split": "validation"}, {"split": "test"}, {"mishap": "stuck"}, {"cut": True}):
        both = pd.concat([right, centred.assign(**change)], ignore_index=True)
        assert habits_to_follow(both, by_driver) == alone
    without_it = params_with({"filter.follow": "driver", "balance.shares": ["other=0"]})
    assert habits_to_follow(pd.concat([right, centred], ignore_index=True), without_it) == alone


def test_habits_are_not_guessed_where_the_road_is_not_known(by_driver, params_with):
    laps = laps_of("keeps-right")
    assert habits_to_follow(laps.assign(centre_error_m=2.0), by_driver) is None
    assert habits_to_follow(laps.assign(simulated=True), by_driver) == CAREFUL
    assert habits_to_follow(laps, params_with()) == CAREFUL


def test_a_drivers_snapshots_stand_near_that_line_and_lead_to_it():
    habits = Habits((8.0,) * len(CAREFUL.speeds_mps), side_m=1.5)
    scenario = Scenario(0, "lake", "clear")
    drawn, track = list(snapshots(scenario, 60, 7.5, habits)), TrackWorld(scenario, 1, 1).track
    assert np.median([each.place.offset_m for each in drawn]) == pytest.approx(1.5, abs=0.4)
    for each in drawn:
        x_m, z_m, heading_rad = track.pose(each.place)
        bearing_rad = heading_rad + each.path[2]
        point = track.pose(each.place)._replace(
            x_m=x_m + 9.5 * math.sin(bearing_rad), z_m=z_m + 9.5 * math.cos(bearing_rad)
        )
        assert track.locate(point, each.place.along_m).offset_m == pytest.approx(1.5, abs=0.05)
        assert each.speed_mps == 8


def test_a_pilot_holds_the_pace_that_its_network_gives_up_to_its_top_speed():
    def mean_mps(pace_mps, top_mps, steady=False):
        world = TrackWorld(Scenario(0, "lake", "clear"), 400, 8.0)
        pilot = Autopilot(
            lambda _: Plan(world.track.path(world.position), pace_mps), top_mps, not steady
        )
        score = DriveScore.of(rollout(world, pilot, blind=True))
        return score.distance_m / score.time_s

    found = [mean_mps(4, 13), mean_mps(11, 13), mean_mps(11, 7), mean_mps(4, 10, steady=True)]
    assert found == pytest.approx([4, 11, 7, 10], rel=0.03)
