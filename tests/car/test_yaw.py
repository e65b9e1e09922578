"""The turns that replay reads from frames."""

import numpy as np
import pytest

from benchmarks.replay_fidelity import thinned_lap, yaw_errors_deg
from steer.car.camera import CENTRE
from steer.car.yaw import seen_turn_rad
from steer.dataset.frames import Frames
from steer.sim.scenarios import Scenario
from steer.sim.world import TrackWorld
from steer.survey.stretch import Stretch
from tests.scenes import road_picture

HILLS = Scenario(1, "hills", "clear")


def test_the_frames_show_the_key_pulses_that_fall_between_rows(tmp_path):
    rows = thinned_lap(TrackWorld(HILLS, 50, 10), 10, tmp_path)
    by_law_deg, by_frames_deg = yaw_errors_deg(rows, Stretch(rows, Frames(tmp_path)))
    assert by_frames_deg < 0.2 and by_law_deg > 0.5


def test_frames_without_corners_leave_it_to_the_steering():
    assert seen_turn_rad(road_picture(), road_picture(heading_rad=0.05), 1.0, 0.02) == 0.02


@pytest.mark.parametrize("along_m", [60, 120, 180])
def test_so_do_frames_of_different_places(along_m):
    world = TrackWorld(HILLS, 50, 10)
    before = world.frame(CENTRE)
    world.place(along_m)
    assert seen_turn_rad(before, world.frame(CENTRE), 1.0, 0.02) == 0.02


def test_a_frame_that_is_repeated_leaves_it_to_the_steering():
    frame = np.random.default_rng(0).integers(0, 256, (160, 320, 3), np.uint8)
    assert seen_turn_rad(frame, frame, 1.0, 0.02) == 0.02
