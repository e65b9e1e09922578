"""The hard grades have what makes real roads hard, and can still be seen and driven."""

from dataclasses import replace
from random import Random
from typing import get_args

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.car.camera import CENTRE, pitched_down
from steer.car.pilot import MPS_PER_MPH, RANGES_M, Autopilot, points_of
from steer.car.rig import TOP_SPEED_MPS
from steer.car.rollout import rollout
from steer.judge.drive import DriveScore
from steer.params import GradeName
from steer.sim import layout
from steer.sim.grades import GRADES
from steer.sim.poses import random_place
from steer.sim.render.frame import render
from steer.sim.render.look import random_look
from steer.sim.render.materials import SIGN
from steer.sim.render.relief import shade_depths
from steer.sim.scenarios import Scenario, scenarios
from steer.sim.track import Place
from steer.sim.world import TrackWorld, landscape_of, track_of
from tests.sim.plain import RED, WHITE, circle, plain_scene, shows

JUNGLE, CANYON = Scenario(1, "jungle", "clear"), Scenario(1, "canyon", "clear")
HORIZON_ROW = 61


@pytest.fixture(scope="module")
def jungle():
    return track_of(JUNGLE)


def beside(grid, land, offset_m):
    """The grid's value at this offset from each point of the track."""
    x_m, _, z_m, heading_rad = land.road.T
    rows = z_m - offset_m * np.sin(heading_rad) - land.south_m
    columns = x_m + offset_m * np.cos(heading_rad) - land.west_m
    return grid[np.rint(rows).astype(int), np.rint(columns).astype(int)]


def test_the_parameter_takes_every_grade():
    assert get_args(GradeName) == tuple(GRADES)


def test_a_shape_that_no_track_fits_is_explained(monkeypatch):
    monkeypatch.setattr(layout, "ATTEMPTS", 20)
    with pytest.raises(SteerError, match="no track fits"):
        layout.generate_track(replace(GRADES["lake"].shape, radius_m=500), np.random.default_rng(0))


@pytest.mark.parametrize("scenario", [JUNGLE, CANYON], ids=lambda s: s.name)
def test_the_true_path_can_be_driven_briskly(scenario):
    world = TrackWorld(scenario, track_of(scenario).length_m, TOP_SPEED_MPS)
    pilot = Autopilot(lambda _: world.track.path(world.position), TOP_SPEED_MPS, True)
    score = DriveScore.of(rollout(world, pilot, blind=True))
    assert score.interventions == score.stalled_s == 0
    assert score.distance_m / score.time_s > 18 * MPS_PER_MPH


def test_a_jungle_has_hairpins_and_s_bends(jungle):
    turn_deg = np.degrees(jungle.curvature_per_m * jungle.step_m)
    assert abs(np.convolve(turn_deg, np.ones(45), "valid")).max() > 160
    turned_deg = np.convolve(turn_deg, np.ones(20), "valid")
    first, second = turned_deg[:-20], turned_deg[20:]
    assert (np.minimum(abs(first), abs(second))[first * second < 0]).max() > 45


def test_a_crest_hides_the_road_and_a_dip_lifts_it_above_the_horizon(jungle):
    scene, change = plain_scene(jungle), np.roll(jungle.slope, -10) - jungle.slope
    change[abs(np.roll(jungle.heading_rad, -25) - jungle.heading_rad) > 0.1] = 0

    def top_row(point):
        image = render(scene, Place(point * jungle.step_m), CENTRE)
        return np.flatnonzero(shows(image, RED)[:, 160])[0]

    assert top_row(change.argmin()) > HORIZON_ROW + 15
    assert top_row(change.argmax()) < HORIZON_ROW - 15


def test_no_crest_hides_the_next_seven_metres(jungle):
    heights_m = jungle.points[:, 1]
    for point in range(len(heights_m)):
        _, up_m, ahead_m = pitched_down(-np.arctan(jungle.slope[point])) @ CENTRE.position
        metres = np.arange(3, 8)
        rises_m = heights_m[(point + metres) % len(heights_m)] - heights_m[point] - up_m
        assert (rises_m / (metres - ahead_m)).argmax() == len(metres) - 1


def test_labels_lie_on_the_cars_own_road_even_when_it_is_failing_a_hairpin(jungle):
    rng, grade = Random(0), replace(GRADES["jungle"], failing_share=1.0)
    places = [random_place(grade, jungle, along, 6.0, rng) for along in range(0, 1400, 2)]
    line = jungle.points[:, 2] + 1j * jungle.points[:, 0]
    for place in places:
        x_m, z_m, heading_rad = jungle.pose(place)
        points = z_m + 1j * x_m + points_of(jungle.path(place)) * np.exp(1j * heading_rad)
        ahead = np.roll(line, -int(place.along_m / jungle.step_m))[:90]
        gaps_m = abs(points[:, None] - np.interp(np.arange(0, 89, 0.1), range(90), ahead))
        assert gaps_m.min(axis=1) == pytest.approx(np.zeros_like(RANGES_M), abs=0.15)
    lost = [p for p in places if abs(p.offset_m) > 2 and abs(p.heading_rad) > 0.2]
    assert sum(abs(jungle.curvature_at(p.along_m)) > 1 / 15 for p in lost) > 20


def test_a_second_road_runs_alongside_at_other_heights(jungle):
    land = landscape_of(JUNGLE, jungle)
    rows, columns = np.nonzero(abs(land.survey[..., 0]) < 0.5)
    centres = np.c_[columns + land.west_m, rows + land.south_m]
    gaps_m = np.linalg.norm(centres[:, None] - jungle.points[:, ::2], axis=-1)
    apart_m, nearest = gaps_m.min(axis=1), gaps_m.argmin(axis=1)
    second = (apart_m > 1) & (apart_m < 18)
    assert second.sum() > 100 and apart_m[second].min() > 12
    above_m = land.heights_m[rows, columns] - jungle.points[nearest, 1]
    assert np.ptp(above_m[second]) > 2


def test_a_jungle_has_walls_and_drops_and_a_canyon_two_walls(jungle):
    def rises_m(scenario, track):
        land = landscape_of(scenario, track)
        assert 0.05 < (beside(land.shade_m, land, 0) > 0).mean() < 0.9
        sides = [beside(land.heights_m, land, offset_m) for offset_m in (-13, 13)]
        return np.array(sides) - track.points[:, 1]

    hillside_m = rises_m(JUNGLE, jungle)
    assert (hillside_m > 5).mean() > 0.1 and (hillside_m < -5).mean() > 0.05
    assert (rises_m(CANYON, track_of(CANYON)) > 4).all(axis=0).mean() > 0.4


@pytest.mark.parametrize(("east", "north"), [(2, 0), (-2, 0), (0, 2), (0, -2), (1, -1)])
def test_land_throws_its_shadow_away_from_the_sun(east, north):
    heights_m = np.zeros((61, 61), np.float32)
    heights_m[29:32, 29:32] = 10
    shaded = shade_depths(heights_m, east, north) > 0
    assert shaded[30 + 9 * north, 30 + 9 * east]
    assert not shaded[30 + 12 * north, 30 + 12 * east] and not shaded[30 - 3 * north, 30 - 3 * east]


def test_the_lands_shadow_has_a_hard_edge():
    scene = plain_scene(circle(150), shadow=0.8)
    z_m = scene.land.south_m + np.indices(scene.land.heights_m.shape, np.float32)[0]
    land = scene.land._replace(shade_m=(z_m - 6).astype(np.float32), shadow=(0.0, -1.0))
    image = render(scene._replace(land=land), Place(0), CENTRE)
    rows = [round(CENTRE.project(np.array([0, 0, z_m]))[1]) for z_m in (5.7, 6.3)]
    assert image[rows, 158, 0] == pytest.approx((255, 51), abs=2)


def test_posts_stand_in_a_row_with_gaps_between_them():
    scene = plain_scene(circle(150))
    roadside = scene.look.roadside._replace(barriers=np.array([(4.5, 2.5, SIGN, *WHITE)]))
    image = render(scene._replace(look=scene.look._replace(roadside=roadside)), Place(0), CENTRE)
    assert np.diff(shows(image, WHITE)[HORIZON_ROW + 4, 175:]).sum() >= 6


@pytest.mark.parametrize("grade", ["jungle", "mountain", "canyon"])
def test_shadows_are_deep_yet_leave_the_road_visible(grade):
    looks = [random_look(GRADES[grade], s.weather, Random(s.seed)) for s in scenarios("train", 300)]
    sunny = [look for look in looks if look.air.shadow]
    assert max(look.air.shadow for look in sunny) > 0.8
    for roadside, _, air, *_ in sunny:
        assert np.dot(roadside.surface, air.light) / 3 * (1 - air.shadow) > 17.9


def test_a_mountain_road_mostly_has_a_centre_line_lighter_than_its_asphalt():
    def lined_share(grade):
        sides = [random_look(GRADES[grade], "clear", Random(seed)).roadside for seed in range(200)]
        centres = np.array([side.bands[0, 0] for side in sides])
        lighter = centres[:, 4:7].mean(axis=1) - [np.mean(side.surface) for side in sides]
        return np.mean((centres[:, 0] > 0) & (lighter > 35))

    assert lined_share("mountain") > 0.65 > lined_share("jungle")


def test_a_canyon_is_wide_and_has_no_centre_line():
    sides = [random_look(GRADES["canyon"], "clear", Random(seed)).roadside for seed in range(50)]
    assert min(side.half_width_m for side in sides) > 4.5
    assert not any(side.bands[:, 0, 0].any() for side in sides)
