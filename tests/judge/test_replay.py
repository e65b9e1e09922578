import math
from functools import partial
from itertools import chain, cycle, repeat

import numpy as np
import pytest

from steer.car.pilot import Autopilot, Command, curvature_of, steering_for
from steer.car.rig import Rig
from steer.car.rollout import rollout
from steer.judge.drive import Course, DriveScore, drive_all, units_of
from steer.judge.offline import offline_errors, side_response
from steer.judge.replay import (
    LIMIT_M,
    ReferenceLine,
    ReplayWorld,
    driver_courses,
    replay_metrics,
)
from steer.judge.road import road_courses
from steer.pilot.network import never_steering
from steer.survey.stretch import Stretch
from tests.scenes import Cruising, line_follower, road_frames, road_rows


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return road_frames(tmp_path_factory.mktemp("frames"))


def judged(courses, policy):
    return drive_all(courses, lambda: Autopilot(policy, 10), "replay")


def test_steering_as_recorded_stays_on_the_path(frames):
    world = ReplayWorld(Stretch(road_rows(steering=0.2), frames))
    steps = rollout(world, Cruising(lambda _: 0.2), blind=True)
    assert max(abs(step.reached.offset_m) for step in steps) < 1e-9


def test_extra_steering_traces_a_circle_to_the_right(frames):
    pilot = Cruising(lambda _: steering_for(1 / 100))
    steps = list(rollout(ReplayWorld(Stretch(road_rows(3), frames)), pilot, blind=True))
    assert steps[19].reached.offset_m == pytest.approx(100 * (1 - math.cos(20 / 100)), abs=1e-3)


def test_never_steering_is_put_back_as_often_as_geometry_says(frames):
    # On a 100 m radius the car is 2 m out after 19.8 m of road, and 1 m out after 14.1 m.
    rows = road_rows(21, steering=steering_for(1 / 100))
    metrics = replay_metrics(
        judged(driver_courses(rows, frames, by_block=False), lambda frame: 0.0)
    )
    assert (metrics["interventions_2m"], metrics["interventions_1m"]) == (10, 14)
    assert metrics["autonomy_2m"] == 0


def test_a_car_that_misses_a_hairpin_goes_along_its_tangent(frames):
    world = ReplayWorld(Stretch(road_rows(2, steering=steering_for(1 / 10)), frames))
    steps = list(rollout(world, Cruising(lambda _: 0.0), blind=True))
    assert steps[9].reached.offset_m == pytest.approx(10 - math.hypot(10, 10), abs=0.02)


def test_the_inside_of_a_hairpin_takes_the_steering_of_its_own_radius(frames):
    world = ReplayWorld(Stretch(road_rows(8, steering=steering_for(1 / 10)), frames), offset_m=2)
    world.grip_mps2 = math.inf
    steps = rollout(world, Cruising(lambda _: steering_for(1 / 8)), blind=True)
    # The inside is a fifth shorter, so it takes 64 steps where the driver took 80.
    assert [step.reached.offset_m for step in steps][:64] == pytest.approx([2] * 64, abs=0.02)


def weaving_world(frames, reliable=True):
    """The road is straight, and its driver weaves between the middle and 3 m to the right."""
    bends_per_m = 0.015 * np.cos((np.arange(201) + 0.5) / 10)
    stretch = Stretch(road_rows(20, steering=list(map(steering_for, bends_per_m))), frames)
    right_m = -stretch.points.imag / np.cos(stretch.headings_rad)
    assert right_m.min() < -2.9
    return ReplayWorld(
        stretch, line=ReferenceLine(right_m, np.full(201, reliable), np.full(201, 3.2))
    )


def test_offsets_are_from_the_line_however_the_driver_weaves(frames):
    steps = rollout(weaving_world(frames), never_steering(10), blind=True)
    assert max(abs(step.reached.offset_m) for step in steps) < 1e-6


def test_a_car_with_a_lag_starts_along_the_line_and_not_along_the_drivers_turn(tmp_path):
    frames = road_frames(tmp_path)
    frames.rig = frames.rig.model_copy(update={"lag_s": 0.3})
    steps = rollout(weaving_world(frames), never_steering(10), blind=True)
    assert max(abs(step.reached.offset_m) for step in steps) < 1e-6


def test_a_car_with_a_lag_that_starts_in_a_bend_is_turning_already(tmp_path):
    frames, steering = road_frames(tmp_path), steering_for(1 / 20)
    frames.rig = frames.rig.model_copy(update={"lag_s": 0.3})
    world = ReplayWorld(Stretch(road_rows(3, steering=steering), frames))
    steps = rollout(world, Cruising(lambda _: steering), blind=True)
    assert max(abs(step.reached.offset_m) for step in steps) < 0.02


def test_a_wheel_over_the_edge_is_a_departure_and_the_car_is_put_back_along_the_line(frames):
    steering = chain([0.1] * 10, repeat(0.0))
    pilot = Autopilot(lambda _: next(steering), 10)
    steps = list(rollout(weaving_world(frames), pilot, blind=True))
    [left] = [step for step in steps if step.reached.off_road]
    assert left.seen.offset_m < 3.2 < left.reached.offset_m
    assert steps[-1].reached.offset_m == pytest.approx(0, abs=1e-6)
    assert DriveScore.of(steps).departures == 1


def test_where_the_line_is_a_guess_a_limit_puts_the_car_back_and_it_is_no_departure(frames):
    pilot = Autopilot(lambda _: 0.1, 10)
    score = DriveScore.of(rollout(weaving_world(frames, reliable=False), pilot, 3.2, blind=True))
    assert score.interventions > 5 and score.departures == 0


def test_pure_pursuit_of_the_line_stays_on_the_road_through_hairpins(frames):
    steering = np.where(np.arange(201) // 30 % 2, steering_for(1 / 12), steering_for(-1 / 12))
    line = ReferenceLine(np.full(201, -2.0), np.full(201, True), np.full(201, 3.2))
    world = ReplayWorld(Stretch(road_rows(20, steering=steering), frames), line=line)
    pursuit, straight = Autopilot(lambda _: world.path(), 10, False), never_steering(10)
    assert DriveScore.of(rollout(world, pursuit, blind=True)).departures == 0
    assert DriveScore.of(rollout(world, straight, blind=True)).departures > 15


def test_a_line_follower_recovers_from_either_side_and_its_mirror_image_does_not(frames):
    stretch = Stretch(road_rows(6), frames)
    courses = [
        Course("road", partial(ReplayWorld, stretch, offset_m), LIMIT_M)
        for offset_m in (-0.5, -0.25, 0.25, 0.5)
    ]
    good = replay_metrics(judged(courses, line_follower))
    flipped = replay_metrics(judged(courses, lambda frame: -line_follower(frame)))
    assert (good["interventions_1m"], good["autonomy_2m"]) == (0, 1)
    assert good["mean_offset_m"] < 0.1
    assert flipped["interventions_2m"] >= 4


def test_each_block_is_a_unit(frames):
    rows = road_rows(4, block=np.arange(41) // 21)
    units = units_of(judged(road_courses(rows, frames, by_block=True), lambda frame: 0.0), "road")
    assert [unit.name for unit in units] == ["road:1-21", "road:22-41"]
    assert (units[0].road_s, units[0].driven_s) == pytest.approx((2, 2))


def test_standing_still_is_not_driving(frames):
    rows = road_rows(10, speed_mps=np.where(np.arange(101) < 60, 0, 10))
    assert Stretch(rows, frames).duration_s == pytest.approx(4)
    assert driver_courses(road_rows(10, speed_mps=0), frames, by_block=True) == []


def test_autonomy_charges_six_seconds_for_an_intervention():
    assert DriveScore(time_s=600, due_s=600, interventions=10).autonomy == pytest.approx(0.9)
    assert DriveScore(time_s=6000, due_s=600, interventions=10).autonomy == pytest.approx(0.9)


def test_jerk_is_the_rate_of_change_of_lateral_acceleration(frames):
    steering = cycle([0.01, -0.01])
    pilot = Cruising(lambda _: next(steering))
    world = ReplayWorld(Stretch(road_rows(10), frames))
    score = DriveScore.of(rollout(world, pilot, blind=True))
    assert score.jerk_mps3 == pytest.approx(2 * 10**2 * curvature_of(0.01) / 0.1, rel=0.01)


def test_offline_errors_stand_beside_never_steering():
    errors = offline_errors(np.array([-0.2, 0, 0.4]), np.array([-0.1, 0, 0.1]))
    assert errors["mse"] == pytest.approx(0.1 / 3)
    assert errors["never_steer.mse"] == pytest.approx(0.2 / 3)
    parts = [errors[f"{part}.mae"] for part in ("left", "straight", "right")]
    assert parts == pytest.approx([0.1, 0, 0.3])


def test_the_side_response_is_positive_for_a_policy_that_steers_back(frames):
    assert side_response(line_follower, frames, road_rows(1))["side_response_per_m"] > 0.1
    assert side_response(line_follower, frames, road_rows(1, left=-1)) == {}


def test_a_frame_or_two_cannot_show_a_model_to_be_constant():
    assert "steering_std" not in offline_errors(np.array([0.1]), np.array([0.1]))
    assert offline_errors(np.array([-0.2, 0.2]), np.zeros(2))["steering_std"] == 0


def test_the_warp_response_exposes_a_policy_that_reads_the_warp(frames):
    def seam_reader(frame):
        is_real = any(np.array_equal(frame, frames[number]) for number in range(3))
        return 0.0 if is_real else line_follower(frame)

    real, warped = side_response(line_follower, frames, road_rows(1)).values()
    assert warped == pytest.approx(real, rel=0.05)
    assert side_response(seam_reader, frames, road_rows(1)) == {
        "side_response_per_m": 0,
        "warp_response_per_m": warped,
    }


def test_a_crawl_counts_as_stalled(frames):
    world = ReplayWorld(Stretch(road_rows(3, speed_mps=1.0), frames))
    steps = rollout(world, Cruising(lambda _: 0.0), blind=True)
    assert DriveScore.of(steps).stalled_s == pytest.approx(3, abs=0.11)


@pytest.mark.parametrize("speed_mps", [5, 10, 13])
def test_the_car_goes_at_its_pilots_speed_and_is_timed_beside_the_driver(frames, speed_mps):
    world = ReplayWorld(Stretch(road_rows(60), frames))
    score = DriveScore.of(rollout(world, never_steering(speed_mps), blind=True))
    assert (score.due_s, score.distance_m) == pytest.approx((60, 600))
    assert score.time_s == pytest.approx(600 / speed_mps, rel=0.02)
    assert score.speed_error == pytest.approx(abs(speed_mps / 10 - 1), abs=0.02)
    assert (score.crawling > 0.25) == (speed_mps == 5)


def departures_in_a_hairpin(frames, recorded_mps, speed_mps):
    """After a straight that is long enough to reach any speed, by the very best of pilots."""
    along_m = np.arange(301) * recorded_mps / 10
    steering = np.where((along_m > 60) & (along_m < 92), steering_for(1 / 10), 0)
    rows = road_rows(30, steering=steering, speed_mps=recorded_mps)
    line = ReferenceLine(np.zeros(301), np.full(301, True), np.full(301, 2.5))
    world = ReplayWorld(Stretch(rows, frames), line=line)
    pilot = Autopilot(lambda _: world.path(), speed_mps)
    return DriveScore.of(rollout(world, pilot, blind=True)).departures


def test_a_car_runs_wide_in_a_bend_that_it_takes_faster_than_its_tyres_allow(frames):
    assert departures_in_a_hairpin(frames, recorded_mps=6, speed_mps=8) == 0
    assert departures_in_a_hairpin(frames, recorded_mps=6, speed_mps=13) > 0


def test_the_tyres_hold_what_the_driver_showed_them_to(frames):
    assert departures_in_a_hairpin(frames, recorded_mps=13, speed_mps=13) == 0


def test_a_car_that_stands_still_is_given_up_and_has_covered_no_road(frames):
    class Braking(Cruising):
        def act(self, *_):
            return Command(0.0, -1.0)

    world = ReplayWorld(Stretch(road_rows(10), frames))
    score = DriveScore.of(rollout(world, Braking(None), blind=True))
    assert score.due_s < 1 and score.crawling > 0.75


@pytest.mark.parametrize("throttle", [0.2, 0.4, 0.5])
def test_a_car_that_tells_no_speed_goes_as_fast_as_its_throttle_says(tmp_path, throttle):
    frames = road_frames(tmp_path)
    rig = Rig(width_px=160, height_px=120, horizon_row=40, throttle=0.4)
    frames.rig = rig.model_copy(update={"speed_heights_per_s": 10 / rig.height_m})
    pilot = never_steering(0, rig.model_copy(update={"throttle": throttle}))
    world = ReplayWorld(Stretch(road_rows(60), frames))
    score = DriveScore.of(rollout(world, pilot, blind=True))
    assert score.time_s == pytest.approx(60 * 0.4 / throttle, rel=0.02)


@pytest.mark.parametrize("share", [0.5, 2])
def test_at_a_bound_of_its_speed_a_car_goes_further_for_the_same_turns(frames, share):
    stretch = Stretch(road_rows(steering=0.1), frames, share)
    assert stretch.distance_m[-1] == pytest.approx(100 * share)
    assert stretch.headings_rad[-1] == pytest.approx(100 * curvature_of(0.1))
    world, cruising = ReplayWorld(stretch), Cruising(lambda _: 0.1).act(None, 10, 0.1)
    states = [world.step(cruising) for _ in range(50)]
    assert states[-1].distance_m == pytest.approx(50 * share, rel=0.01)
    assert abs(states[-1].offset_m) < 0.01
