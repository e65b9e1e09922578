import math
from itertools import combinations, product
from random import Random

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.car.pilot import FULL_LOCK_RAD
from steer.sim.grades import GRADES
from steer.sim.render.look import random_look
from steer.sim.scenarios import JUDGED_GRADES, SPLITS, WEATHERS, Scenario, scenarios
from steer.sim.track import Place
from steer.sim.world import landscape_of, track_of
from tests.sim.plain import circle


@pytest.mark.parametrize(
    ("grade", "radius_m", "slope"),
    [
        ("lake", 20, 0),
        ("rolling", 15, 0.1),
        ("hills", 10, 0.2),
        ("jungle", 10, 0.35),
        ("mountain", 10, 0.35),
        ("canyon", 14, 0.16),
    ],
)
def test_tracks_close_and_reach_their_stated_radius_and_slope(grade, radius_m, slope):
    laps = []
    for scenario in scenarios("validation", 12, [grade]):
        track = track_of(scenario)
        steps = np.roll(track.points, -1, axis=0) - track.points
        level = steps[:, 0] + 1j * steps[:, 2]
        turns = np.angle(np.roll(level, -1) / level)
        assert abs(level) == pytest.approx(1, abs=0.01)  # the step that closes the lap too
        assert 0.995 * radius_m < 1 / abs(turns / abs(level)).max() < 1.1 * radius_m
        assert 0.8 * slope <= abs(steps[:, 1] / abs(level)).max() <= 1.001 * slope
        assert turns.min() < 0 < turns.max()
        laps.append(round(turns.sum() / math.tau))
        marks = np.cumsum(level)[::5]
        apart = np.abs(np.subtract.outer(*[np.arange(len(marks))] * 2))
        elsewhere = np.minimum(apart, len(marks) - apart) > 12
        assert abs(marks[:, None] - marks)[elsewhere].min() > GRADES[grade].shape.clearance_m - 1
    assert set(laps) == {-1, 1}


@pytest.mark.parametrize("place", [Place(0, 0, 0), Place(31.4, 3, 0.4), Place(400, -4, -1)])
def test_a_place_on_a_circle_has_its_closed_form_pose(place):
    track, angle = circle(50), place.along_m / 50
    pose = track.pose(place)
    from_centre_m = 50 - place.offset_m
    expected = 50 - from_centre_m * math.cos(angle), from_centre_m * math.sin(angle)
    assert pose[:2] == pytest.approx(expected, abs=0.02)
    assert track.locate(pose, place.along_m - 2) == pytest.approx(place, abs=1e-3)


@pytest.mark.parametrize("lookahead_m", [5, 9, 15])
def test_pure_pursuit_holds_a_circle_with_its_own_wheel_angle(lookahead_m):
    steering = circle(25).pursue(Place(10), lookahead_m)
    assert steering == pytest.approx(math.atan(2.7 / 25) / FULL_LOCK_RAD, rel=0.01)


def test_pure_pursuit_steers_back_to_the_centre_line():
    nearly_straight = circle(5000)
    beside = nearly_straight.pursue(Place(0, 1.0), 10) - nearly_straight.pursue(Place(0), 10)
    assert beside == pytest.approx(-math.atan(2.7 * 2 / 101) / FULL_LOCK_RAD, rel=0.01)
    assert nearly_straight.pursue(Place(0, 0, -0.1), 10) > 0.1


@pytest.mark.parametrize("scenario", scenarios("validation", 6, list(GRADES)), ids=lambda s: s.name)
def test_the_land_carries_the_road_and_nothing_stands_on_it(scenario):
    track = track_of(scenario)
    land = landscape_of(scenario, track)
    edge_m = min(4.5, GRADES[scenario.grade].land.level_m - 0.75)  # the nearest cell is level too
    for along_m, offset_m in product(range(0, int(track.length_m), 7), (-edge_m, 0, edge_m)):
        x_m, z_m, _ = track.pose(Place(along_m, offset_m))
        cell = round(z_m - land.south_m), round(x_m - land.west_m)
        assert land.survey[cell][0] == pytest.approx(offset_m, abs=0.75)
        assert land.heights_m[cell] == pytest.approx(track.height_m(along_m), abs=0.45)
    gaps_m = np.linalg.norm(land.props[:, None, 0:3:2] - track.points[:, ::2], axis=-1).min(axis=1)
    assert len(gaps_m) > 500
    assert (gaps_m - land.props[:, 3] / 2).min() > 4.8


def test_looks_span_the_widths_markings_and_barriers():
    sides = [random_look(GRADES["lake"], "clear", Random(seed)).roadside for seed in range(200)]
    widths_m = [2 * side.half_width_m for side in sides]
    assert 7 <= min(widths_m) < 7.2 and 9.8 < max(widths_m) <= 10
    centre_lines = {(side.bands[0, 0, 0] > 0, side.bands[0, 0, 3] < 1) for side in sides}
    assert centre_lines == {(False, False), (True, False), (True, True)}  # none, solid, dashed
    assert {side.barriers[0, 1] > 0 for side in sides} == {False, True}
    assert all(side.barriers[-1, 1] > 0 for side in sides)  # the bridge


def test_splits_share_no_track_whatever_the_seed():
    seeds = [
        {s.seed for seed in range(4) for s in scenarios(split, 300, seed=seed)} for split in SPLITS
    ]
    assert all(len(each) == 1200 for each in seeds)
    assert not any(first & second for first, second in combinations(seeds, 2))


def test_scenarios_cycle_over_everything_and_a_longer_list_starts_with_the_shorter():
    many = scenarios("test", 15)
    assert {(s.grade, s.weather) for s in many} == set(product(JUDGED_GRADES, WEATHERS))
    assert many[:4] == scenarios("test", 4)
    assert len({s.name for s in many}) == 15


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario(0, "moon", "fog"), "lake, rolling, hills, jungle"),
        (lambda: Scenario(0, "lake", "snow"), "not a weather"),
        (lambda: Scenario(-1, "lake", "fog"), "0 or more"),
        (lambda: scenarios("exam", 1), "not a split"),
    ],
)
def test_an_unknown_choice_is_explained(make, message):
    with pytest.raises(SteerError, match=message):
        make()
