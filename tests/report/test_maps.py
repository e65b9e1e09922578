"""From real drives to the maps, places and frames that a report shows."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from steer.car.images import decode_jpeg
from steer.car.pilot import steering_for
from steer.judge.drive import LEADS_S, MOST_FILMED, drive, drive_all
from steer.judge.evaluate import Findings
from steer.judge.replay import TANGENT_M
from steer.judge.road import road_courses
from steer.judge.track import track_courses
from steer.pilot.network import never_steering
from steer.report.drives import DriveLog
from steer.report.maps import drive_log
from steer.report.pictures import LABEL_PX, MAP_PX, label_places, map_of, strip_of
from steer.sim.scenarios import scenarios
from steer.sim.track import Place
from tests.report.parts import facts
from tests.report.parts import road as straight_road
from tests.report.parts import site as site_at_30_m
from tests.scenes import Cruising, line_column, road_frames, road_picture, road_rows


@pytest.fixture
def frames(tmp_path):
    return road_frames(tmp_path)


def replayed(rows, frames):
    """Of a car that never steers."""
    drives = drive_all(road_courses(rows, frames, False), lambda: Cruising(lambda _: 0.0), "replay")
    steering = pd.DataFrame({"model": 0.0, "driver": rows["steering"], "label": np.nan})
    return Findings(rows=rows, steering=steering, drives={"replay": drives})


def log_of(validation, test=None):
    log = drive_log(facts().scorecard, validation, test or Findings())
    return DriveLog.model_validate_json(log.model_dump_json())


def test_missing_a_bend_is_placed_and_filmed_as_geometry_says(frames):
    radius_m = 100
    turned_rad = TANGENT_M / 2 / radius_m  # the car starts along the road's first chord
    [road] = log_of(replayed(road_rows(3, steering=steering_for(1 / radius_m)), frames)).roads
    east_m, north_m = np.array(road.points_m).T
    assert np.hypot(east_m - radius_m, north_m) == pytest.approx(radius_m, abs=0.1)

    [site] = road.sites
    leaves_m = math.sqrt(2 * 2 * radius_m) + turned_rad * radius_m
    assert site.intervention.distance_m == pytest.approx(leaves_m, abs=1.01)
    assert site.row == round(site.intervention.distance_m) + 1
    assert site.bend == "right-hand bend" and site.intervention.offset_m < -2
    frames = site.intervention.frames
    assert [frame.before_s for frame in frames] == pytest.approx(LEADS_S)
    for frame in frames:
        driven_m = 10 * (site.intervention.time_s - frame.before_s)
        from_middle = cmath.rect(driven_m, turned_rad) - 1j * radius_m
        heading_rad = turned_rad - cmath.phase(1j * from_middle)
        offset_m = radius_m - abs(from_middle)
        assert frame.offset_m == pytest.approx(offset_m, abs=0.01)
        expected = line_column(road_picture(offset_m=offset_m, heading_rad=heading_rad), 82)
        assert line_column(decode_jpeg(frame.jpeg), 82) == pytest.approx(expected, abs=2)


def test_interventions_within_ten_metres_are_one_site(frames):
    findings = replayed(road_rows(1.5, steering=-0.9, speed_mps=10.0), frames)
    [driven] = findings.drives["replay"]
    [site] = log_of(findings).roads[0].sites
    assert site.times == driven.loose.interventions > 1
    assert site.bend == "left-hand bend"


def test_a_tracks_map_is_its_centre_line():
    [course] = track_courses(scenarios("validation", 1, ["hills"]), 200, 10)
    driven = drive(course, never_steering(10), blind=True)
    [road] = log_of(Findings(drives={"track": [driven]})).roads
    track = course.build().track
    assert len(road.sites) > 3 and not any(site.strict for site in road.sites)
    for site in road.sites:
        true_m = track.pose(Place(site.intervention.distance_m))[:2]
        assert math.dist(site.point_m, true_m) < 0.1

    [road] = log_of(Findings(drives={"track": [replace(driven, interventions=[])]})).roads
    assert {site.strict for site in road.sites} == {True}  # shown where no departure hides them


def test_frames_go_first_to_the_places_that_the_gate_read(frames, monkeypatch):
    monkeypatch.setattr("steer.report.maps.MOST_FILMED", 10)
    bad = replayed(road_rows(16, steering=0.5, speed_mps=15.0), frames)
    roads = log_of(bad, replace(bad)).roads
    assert sum(len(road.sites) for road in roads) > MOST_FILMED
    filmed = [sum(bool(site.intervention.frames) for site in road.sites) for road in roads]
    assert filmed == [9, 1]  # two interventions make a place, and a drive films 18


def test_the_traces_are_the_typical_block_and_the_worst(frames):
    block = np.arange(31) // 10  # the last has one row
    rows = road_rows(3, block=block, steering=np.take([0.1, 0.3, 0.2, 0.9], block))
    traces = log_of(replayed(rows, frames)).traces
    assert [(each.title, each.name) for each in traces] == [
        ("validation, typical", "road:21-30"),
        ("validation, largest error", "road:11-20"),
    ]


@pytest.mark.parametrize("judge", MAP_PX)
def test_a_road_is_drawn_from_left_to_right_with_the_car_s_right_below_it(judge):
    northwards = replace(straight_road([site_at_30_m()], judge), offsets_m=[0, 3])
    for drawing in (map_of(northwards), strip_of(northwards)):
        start, end = np.array([point.split(",") for point in drawing.model.split()], float)
        assert start.tolist() == drawing.start
        assert 0 <= start[0] < end[0] <= MAP_PX[judge]
        assert drawing.height / 2 == start[1] < end[1] < drawing.height
        assert bool(drawing.driver) == (judge == "replay")
    assert map_of(northwards).sites[0][0] == pytest.approx(0.3 * MAP_PX[judge], rel=0.15)


def test_numbers_on_a_map_never_cover_each_other():
    places = np.array(label_places([[100, 100]] * 18, 200, 200)) @ (1, 1j)
    apart_px = np.abs(places - places[:, None]) + 99 * np.eye(18)
    assert apart_px.min() > LABEL_PX and np.abs(places - (100 + 100j)).max() < 60
