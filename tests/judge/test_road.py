"""Replay by the surveyed road, beside a driver who keeps 2.5 m to the right of its centre."""

import numpy as np
import pytest

from steer.car.pilot import Autopilot, Command
from steer.dataset.table import held_out
from steer.judge.drive import drive, drive_all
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
    assert metrics["sure_share"] == pytest.approx(0.9)


def test_a_departure_is_where_a_wheel_meets_the_edge(frames):
    class Drifting(Autopilot):
        def act(self, *_):
            return Command(0.01, 0.0)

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


def test_the_closing_lines_give_each_recording_its_doubt_and_a_warning_of_speed(frames):
    def scores(rows):
        own = {f"replay.{name}": value for name, value in metrics_of(rows, frames).items()}
        return own | {"replay.never_steer.departures": 7}

    recordings = {"a": scores(lane()), "b": scores(lane(range(20), speed_mps=5.0))}
    card = Scorecard("", "", 30, {}, {"replay": []}, recordings={"validation": recordings})
    first, second, warning = describe(card)
    assert (
        first.startswith("Replay of a, validation: 0 departures in 0.2 km") and "sure" not in first
    )
    assert "Replay of b" in second and "sure of 9" in second
    assert "up to 30 mph" in warning and "b at 11 mph" in warning and "a at" not in warning
