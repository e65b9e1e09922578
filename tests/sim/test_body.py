import math

import numpy as np
import pytest

from steer.car.camera import CENTRE
from steer.car.pilot import Command
from steer.sim.body import FRONT_AXLE_M, REAR_AXLE_M, Load, carried
from steer.sim.scenarios import Scenario
from steer.sim.track import Place
from steer.sim.world import TrackWorld
from tests.sim.plain import circle


def tilt_deg(track, place, load):
    """Nose down, and to the left."""
    camera = carried(CENTRE, track, place, load)
    return np.degrees([camera.pitch_rad - CENTRE.pitch_rad, camera.roll_rad - CENTRE.roll_rad])


def test_braking_dips_the_nose_and_a_right_turn_leans_the_body_left():
    assert tilt_deg(circle(50), Place(5), Load()) == pytest.approx((0, 0))
    assert tilt_deg(circle(50), Place(5), Load(-4, 6)) == pytest.approx((4 * 0.25, 6 * 0.45))


def test_the_front_wheels_meet_a_ramp_before_the_middle_of_the_car():
    ramp = circle(500, lambda along_m: 0.2 * np.clip(along_m - 100, 0, 50))
    place = Place(99.0 * ramp.step_m)
    climbed_m = ramp.height_m(place.along_m + FRONT_AXLE_M)
    assert ramp.slope_at(place.along_m) == 0 and climbed_m > 0.04
    nose_up_deg = math.degrees(climbed_m / (FRONT_AXLE_M - REAR_AXLE_M))
    assert tilt_deg(ramp, place, Load())[0] == pytest.approx(-nose_up_deg, rel=0.02)


def test_the_inside_of_a_climbing_bend_is_steeper():
    spiral = circle(10, lambda along_m: 0.2 * along_m)
    assert tilt_deg(spiral, Place(20, 3.0), Load())[0] < -4
    assert tilt_deg(spiral, Place(20, -3.0), Load())[0] > 2


@pytest.mark.parametrize(("grade", "leans"), [("canyon", True), ("lake", False)])
def test_the_picture_leans_while_the_car_turns(grade, leans):
    world = TrackWorld(Scenario(1, grade, "clear"), 100, 13.0)
    for _ in range(4):
        world.step(Command(0.3, 0.2))
    turning = world.frame()
    world.place(*world.position)
    assert ((turning != world.frame()).mean() > 0.3) == leans
