import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from steer.car.pilot import MPS_PER_MPH, Autopilot, Command, curvature_of
from steer.car.rollout import rollout
from steer.judge.drive import LANE_M, DriveScore
from steer.pilot.network import never_steering
from steer.sim.drivers import DRIVERS, Expert
from steer.sim.scenarios import Scenario, scenarios
from steer.sim.track import Pose
from steer.sim.world import RATE_HZ, TrackWorld, along_arc, next_speed

SPEED_MPS = 30 * MPS_PER_MPH
LAKE = Scenario(1, "lake", "rain")
each_track = pytest.mark.parametrize("scenario", scenarios("validation", 6), ids=lambda s: s.name)


def score(world, pilot, limit_m=math.inf):
    return DriveScore.of(rollout(world, pilot, limit_m, blind=True))


def speed_after(time_s, throttle, speed_mps=0.0, slope=0.0):
    for _ in range(round(time_s * RATE_HZ)):
        speed_mps = next_speed(speed_mps, throttle, slope, 1 / RATE_HZ)
    return speed_mps


def test_steady_steering_draws_the_measured_circle():
    radius_m, pose = 2.7 / math.tan(math.radians(12.5)), Pose(0, 0, 0)
    for _ in range(7):
        pose = along_arc(pose, curvature_of(0.5), math.pi / 2 * radius_m / 7)
    assert pose == pytest.approx((radius_m, radius_m, math.pi / 2))


def test_speed_follows_the_measured_law():
    assert speed_after(2, 1.0) == pytest.approx(56 * (1 - math.exp(-0.2)))
    assert speed_after(90, 0.2) / MPS_PER_MPH == pytest.approx(25, abs=0.1)
    assert speed_after(9, 1.0) / MPS_PER_MPH == pytest.approx(30.19)
    assert speed_after(1, -0.05, 13) == speed_after(1, -1, 13) == pytest.approx(5.1, abs=0.1)
    assert speed_after(5, -1, 13) == 0


def test_a_hill_slows_the_car():
    pull_mps2 = 9.81 * math.sin(math.atan(0.2))
    assert speed_after(150, 0.5, slope=0.2) == pytest.approx((2.8 - pull_mps2) / 0.1, abs=0.01)
    world = TrackWorld(Scenario(1, "hills", "clear"), 1e4, 8.0)
    speeds = []
    for point in (world.track.slope.argmax(), world.track.slope.argmin()):
        world.reset()
        world.place(point * world.track.step_m)
        speeds.append(world.step(Command(0, 0.8 / 5.6)).speed_mps)
    assert speeds[0] < 7.92 and speeds[1] > 8.08


@pytest.mark.parametrize("delay_s", [0, 0.03, 0.2, 0.25])
def test_a_command_takes_effect_after_the_delay(delay_s):
    world = TrackWorld(LAKE, 100, 10.0, delay_s)
    for _ in range(2):  # a reset forgets the commands that are under way
        world.reset()
        start = world.track.pose(world.position)
        for _ in range(6):
            world.step(Command(0.4, 1 / 5.6))
        turned_rad = (world.track.pose(world.position).heading_rad - start.heading_rad) % math.tau
        yaw_rad_s = 10 * math.tan(math.radians(10)) / 2.7
        assert turned_rad == pytest.approx(yaw_rad_s * (6 / RATE_HZ - delay_s), abs=1e-4)


def test_a_placed_car_drifts_as_it_points_and_is_off_the_road_when_a_wheel_is():
    world = TrackWorld(LAKE, 2000, 10.0)
    straight_m = abs(world.track.curvature_per_m).argmin() * world.track.step_m
    assert world.place(straight_m, -1.5, 0.3).offset_m == -1.5
    drift_m = world.step(Command(0, 1 / 5.6)).offset_m + 1.5
    assert drift_m == pytest.approx(10 / RATE_HZ * math.sin(0.3), abs=1e-3)
    assert world.recentre().offset_m == 0 == world.position.heading_rad
    assert not world.place(0, world.half_width_m - 1.01).off_road
    assert world.place(0, 0.99 - world.half_width_m).off_road


def test_a_car_that_stands_still_does_not_drive_for_ever():
    steps = list(rollout(TrackWorld(LAKE, 20, 1.0), never_steering(0), blind=True))
    assert steps[-1].reached.distance_m < 20


def test_the_same_commands_give_the_same_frames_on_any_thread():
    def film(world):
        world.reset()
        return [(world.step(Command(0.1, 1)), world.frame().tobytes()) for _ in range(5)]

    worlds = [TrackWorld(LAKE, 100, 10.0) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        films = list(pool.map(film, worlds))
    assert films[0] == films[1] == films[2] == film(worlds[0])
    assert len({frame for _, frame in films[0]}) == 5
    assert film(TrackWorld(Scenario(2, "lake", "rain"), 100, 10.0)) != films[0]


@each_track
def test_the_expert_stays_in_lane_for_more_than_a_lap(scenario):
    world = TrackWorld(scenario, 2000, SPEED_MPS)
    result = score(world, Expert(world, SPEED_MPS), LANE_M)
    assert result.distance_m >= 2000 > world.track.length_m
    assert result.interventions == 0 and result.mean_offset_m < 0.1
    assert result.distance_m / result.time_s == pytest.approx(SPEED_MPS, rel=0.02)


@each_track
def test_never_steering_and_a_flipped_sign_fail(scenario):
    world = TrackWorld(scenario, 600, SPEED_MPS)
    flipped = Autopilot(lambda _: -world.track.pursue(world.position, 5), SPEED_MPS)
    for pilot in (never_steering(SPEED_MPS), flipped):
        assert score(world, pilot).interventions >= 5
        assert score(world, pilot, LANE_M).autonomy < 0.3


def test_a_long_delay_unsettles_the_expert():
    world = TrackWorld(LAKE, 600, SPEED_MPS, delay_s=0.4)
    assert score(world, Expert(world, SPEED_MPS), LANE_M).interventions > 0


def driven(name, scenario=LAKE):
    """Offsets, applied steering and labels."""
    world = TrackWorld(scenario, 1000, SPEED_MPS)
    driver = DRIVERS[name](world, SPEED_MPS)
    steps = rollout(world, driver, blind=True)
    return np.array(
        [(s.seen.offset_m, s.command.steering, driver.label, s.intervened) for s in steps]
    ).T


@pytest.mark.parametrize("name", DRIVERS)
@each_track
def test_every_driver_keeps_to_the_road(name, scenario):
    assert not driven(name, scenario)[3].any()


def test_the_disturbed_expert_records_the_correction_and_not_the_push():
    offset_m, applied, label, _ = driven("expert")
    push = applied - label
    assert abs(offset_m).max() > 0.5 and 0.1 < (push != 0).mean() < 0.5
    assert np.corrcoef(push, label)[0, 1] < -0.3


def test_the_keyboard_steers_in_pulses_like_real_logs():
    offset_m, applied, label, _ = driven("keyboard")
    assert (applied == label).all() and abs(offset_m).max() < 1.2
    assert 0.55 < (label == 0).mean() < 0.8 and 0.1 < label.std() < 0.19
    assert abs(np.diff(label)).max() <= 3 / RATE_HZ + 1e-9


@pytest.mark.parametrize(("name", "side"), [("recovery-left", -1), ("recovery-right", 1)])
def test_a_recovery_lap_zigzags_on_its_own_side(name, side):
    offset_m, _, label, _ = driven(name)
    assert (side * offset_m).max() > 1.5 and (side * offset_m).min() > -0.8
    assert (side * label > 0).mean() > 0.05 and (side * label < 0).mean() > 0.05
