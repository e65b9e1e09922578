"""The speed, from whatever a recording offers, against the truth."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.floors import measured, worlds
from steer.calibration.laps import lap_turns
from steer.calibration.speed import speed_of
from steer.calibration.turns import gyro_share
from steer.car.rig import TOP_SPEED_MPS
from steer.dataset.frames import Frames, packing
from steer.dataset.unlogged_speed import with_speeds
from steer.sim.record import drive
from steer.sim.scenarios import Scenario
from tests.recordings.builders import merged_rows

AT = np.arange(300)
TRUE = 5 + np.sin(AT / 30)  # camera heights a second
PAIRS = pd.DataFrame({"clip": 0, "step_s": 0.05, "speed_mps": np.nan}, AT)
UNSEEN = pd.Series(np.nan, AT)


def speed_from(pairs, steps, given, lens_checked, vote=0.5):
    floor = pd.DataFrame({"step": steps, "vote": vote})
    return speed_of(pairs.assign(moving=True), floor, given, lens_checked)


def check_against_the_truth(world, seconds):
    rig, true = measured(world, seconds)
    assert rig.trusted and rig.speed_source == "seen"
    assert rig.speed_heights_per_s == pytest.approx(true, rel=0.2)
    assert 1 / rig.speed_doubt < rig.speed_heights_per_s / true < rig.speed_doubt


def test_a_plain_floor_shows_the_speed():
    check_against_the_truth(next(worlds("validation", "plain")), 15)


@pytest.mark.slow
def test_a_shiny_floor_shows_the_speed():
    check_against_the_truth(next(worlds("validation", "shiny")), 60)


def test_a_camera_that_skips_frames_gives_the_mean_speed():
    steps = pd.Series(0.05 * TRUE * np.where(AT % 3, 0.75, 1.5))
    assert speed_from(PAIRS, steps, {}, True).heights_per_s.tolist() == pytest.approx(
        TRUE, rel=0.07
    )


def test_a_logged_speed_fills_what_the_floor_does_not_show():
    steps, logged = pd.Series(0.05 * TRUE).where(AT < 100), PAIRS.assign(speed_mps=TRUE / 8)
    speed = speed_from(logged, steps, {}, True)
    assert speed.source == "logged" and speed.heights_per_s.tolist() == pytest.approx(
        TRUE, rel=0.03
    )
    by_height = speed_from(logged, UNSEEN, {"camera_height_m": 1 / 8}, True)
    assert by_height.heights_per_s.tolist() == pytest.approx(TRUE, rel=0.03)
    assert speed_from(PAIRS.assign(speed_mps=0.0), steps, {}, True).source == "seen"


def test_the_less_that_is_known_the_wider_are_the_bounds():
    steps = pd.Series(0.05 * TRUE)
    cases = (
        (steps, True),
        (steps.where(AT < 100), True),
        (steps.where(AT < 100), False),
        (UNSEEN, True),
    )
    doubts = [speed_from(PAIRS, its, {}, lens_checked).doubt for its, lens_checked in cases]
    assert speed_from(PAIRS, UNSEEN, {"speed_heights_per_s": 5}, False).doubt == 1 < doubts[0]
    assert doubts == sorted(set(doubts))


def test_only_votes_that_are_both_faint_and_scattered_cast_doubt():
    steady = pd.Series(0.05 * TRUE)
    scattered = steady * np.random.default_rng(0).lognormal(0, 0.15, len(AT))
    cases = (steady, 0.1), (scattered, 0.5), (scattered, 0.1)
    assert [speed_from(PAIRS, its, {}, True, vote).doubt for its, vote in cases] == [1.3, 1.3, 2]


@pytest.mark.parametrize("share", [0.2, 0.8, 1.3])
def test_a_lap_is_one_turn_whatever_the_lens_made_of_it(share):
    rng, at = np.random.default_rng(0), np.arange(900)
    views, turns_rad = (
        rng.normal(size=(200, 192)),
        share * np.pi / 100 + 0.05 * np.sin(at / 100 * np.pi),
    )
    clips = pd.Series(0, at)
    assert lap_turns(views[at % 200], turns_rad, clips, share > 0.5) == pytest.approx(
        share, rel=0.04
    )
    assert np.isnan(lap_turns(rng.normal(size=(900, 192)), turns_rad, clips, True))


def test_a_gyro_checks_the_turns_about_whichever_axis_is_upright():
    turns_rad, noise = pd.Series(0.05 * np.sin(AT / 9)), np.random.default_rng(0).normal(0, 5, 300)
    pairs = PAIRS.assign(gyro_x=noise, gyro_y=-np.degrees(turns_rad) / 0.05, gyro_z=0.0)
    assert gyro_share(pairs, 0.8 * turns_rad) == pytest.approx(0.8)
    assert np.isnan(gyro_share(pairs.assign(gyro_y=np.nan), turns_rad))


def test_a_udacity_log_with_no_speed_gets_that_of_its_frames(tmp_path):
    lap, notes = pd.DataFrame(drive(Scenario(4, "lake", "clear"), "wandering", 60, 7.0)), []
    with packing(tmp_path) as append:
        for jpegs in lap["jpegs"]:
            append(jpegs[0])
    gyros = dict.fromkeys(("gyro_x", "gyro_y", "gyro_z"), np.nan)
    rows = merged_rows(lap["steering"], 15, speed_mps=np.nan, **gyros)
    found_mps = with_speeds(rows, Frames(tmp_path), notes, None)["speed_mps"]
    assert found_mps.median() == pytest.approx(lap["speed_mps"].median(), rel=0.1)
    assert "the frames show about" in notes[0]
    assert set(with_speeds(rows[:9], Frames(tmp_path), notes, None)["speed_mps"]) == {TOP_SPEED_MPS}
    assert "assuming 30 mph" in notes[1]
