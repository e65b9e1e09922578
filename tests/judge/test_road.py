"""Replay by the surveyed road, beside a driver who keeps 2.5 m to the right of its centre."""

from dataclasses import replace

import numpy as np
import pytest

from steer.car.pilot import Autopilot, Command
from steer.dataset.augment import path_from
from steer.dataset.table import held_out
from steer.judge.cost import cost_of
from steer.judge.drive import drive, drive_all, units_of
from steer.judge.metrics import describe
from steer.judge.road import road_courses, road_metrics
from steer.pilot.scorecard import Scorecard
from tests.scenes import road_frames, road_rows


@pytest.fixture
def frames(tmp_path):
    return road_frames(tmp_path)


def lane(unsure=(), **columns):
    errors_m = np.where(np.isin(np.arange(201), unsure), 2.0, 0.1)
    road = {"centre_m": -2.5, "half_width_m": 4.4, "centre_error_m": errors_m}
    return road_rows(20, curvature_per_m=0.0, **road | columns)


def metrics_of(rows, frames, steering=0.0):
    courses = road_courses(rows, frames, by_block=False)
    return road_metrics(drive_all(courses, lambda: Autopilot(lambda _: steering, 10), "", True))


def test_the_middle_of_the_road_is_no_fault_even_across_a_short_doubt(frames):
    metrics = metrics_of(lane(unsure=range(100, 120)), frames)
    assert (metrics["interventions"], metrics["autonomy"]) == (0, 1)
    assert metrics["sure_share"] == pytest.approx(0.9, abs=0.001)


def test_a_departure_is_where_a_wheel_meets_the_edge(frames):
    class Drifting(Autopilot):
        def act(self, *_):
            return Command(0.01, 0.18)

    [course] = road_courses(lane(), frames, by_block=False)
    first, *_ = drive(course, Drifting(lambda frame: 0.0, 10), blind=True).interventions
    assert first.off_road and first.offset_m == pytest.approx(3.2, abs=0.1)


def test_where_the_road_is_not_known_the_drivers_line_judges_and_nothing_is_a_departure(frames):
    metrics = metrics_of(lane(unsure=range(201)), frames, steering=0.05)
    assert metrics["sure_share"] == metrics["departures"] == 0 < metrics["interventions"]


def test_no_drive_jumps_across_a_mishap(frames):
    rows = lane(split="test", mishap=[""] * 80 + ["collision"] * 20 + [""] * 101)
    for skip, names in ((True, ["road:1-80", "road:101-201"]), (False, ["road:1-201"])):
        courses = road_courses(held_out(rows, "test", skip), frames, by_block=False)
        assert [course.unit for course in courses] == names


def test_the_closing_lines_give_each_recording_its_doubt_its_time_and_the_line_judged_by(frames):
    def scores(rows):
        own = {f"replay.{name}": value for name, value in metrics_of(rows, frames).items()}
        return own | {name.replace(".", ".never_steer."): 7 for name in own}

    recordings = {"a": scores(lane()), "b": scores(lane(range(20), speed_mps=5.0))}
    card = Scorecard("", "", 30, {}, {"replay": []}, recordings={"validation": recordings})
    first, _, second, likeness, judged_by = describe(card)
    assert first.startswith("Replay of a, validation: 0 departures in 0.2 km")
    assert "sure" not in first and "Replay of b" in second and "sure of 9" in second
    assert (
        "It took 10 s, and the driver 20 s" in likeness and "(never steering: 7.00 m)" in likeness
    )
    assert "the road's centre" in judged_by
    assert "the driver's line" in describe(replace(card, follow="driver"))[-1]


def drive_beside(frames, follow, aside_m, rows=None):
    """By a pilot that keeps that far right of the road's centre; or that never steers."""
    [course] = road_courses(lane() if rows is None else rows, frames, False, follow)
    world = course.build()

    def path(_):
        return 0.0 if aside_m is None else path_from(world.path(), -aside_m, 0.0)

    return drive(replace(course, build=lambda: world), Autopilot(path, 10), blind=True)


def test_the_line_that_is_followed_decides_which_pilot_costs_less(frames):
    def cost(follow, aside_m):
        return cost_of({"replay": units_of([drive_beside(frames, follow, aside_m)], follow)})

    assert cost("road", 0) < 1 < 20 < cost("road", 2.5)
    assert cost("driver", 2.5) < 1 < 20 < cost("driver", 0)


def test_by_the_drivers_line_leaving_the_road_is_still_a_departure(frames):
    assert drive_beside(frames, "driver", 3.0).loose.departures == 0
    assert drive_beside(frames, "driver", 3.8).loose.departures > 3
    assert drive_beside(frames, "driver", -2.5).loose.interventions == 0


def test_a_car_is_put_back_on_the_road_even_where_its_driver_was_over_the_edge(frames):
    driven = drive_beside(frames, "driver", 2.8, lane(centre_m=-3.5))
    assert driven.loose.departures == 0
    assert driven.loose.line_error_m == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("follow", ["road", "driver"])
def test_likeness_ranks_a_clone_over_a_road_follower_and_that_over_never_steering(frames, follow):
    bend = lane().assign(curvature_per_m=1 / 80)
    clone, centred, straight_on = (
        drive_beside(frames, follow, aside_m, bend).loose.line_error_m for aside_m in (2.5, 0, None)
    )
    assert clone < 0.3 and centred == pytest.approx(2.5, abs=0.2) and straight_on > 5
