"""The path that goes with each row, and with each augmented picture of it."""

import numpy as np
import pytest

from steer.car.camera import CENTRE
from steer.car.pilot import RANGES_M, points_of, seen_after, steering_for
from steer.car.rig import UDACITY, Rig
from steer.car.warp import WHOLE_FRAME
from steer.dataset.augment import Sample, augment
from steer.dataset.balance import ANY_CAMERA
from steer.dataset.paths import with_lap_paces, with_lap_paths
from steer.dataset.table import BEARINGS
from tests.scenes import line_column, road_frames, road_rows


def paths(rows, smooth_s=0):
    return with_lap_paths(rows.assign(smoothed_s=smooth_s))[list(BEARINGS)].to_numpy()


def test_steady_steering_gives_a_circle():
    found = paths(road_rows(10, steering=steering_for(-1 / 25)))
    assert found[0] == pytest.approx(-np.arcsin(RANGES_M / 50), abs=1e-3)
    assert found[50] == pytest.approx(found[0])


def test_a_path_shows_a_bend_before_the_driver_steers():
    rows = road_rows(10, steering=np.where(np.arange(101) >= 60, 0.3, 0))
    near, far = np.split(paths(rows)[50], [3])  # ten metres before it
    assert (near == 0).all() and (far > 0).all()


@pytest.mark.parametrize(
    "change",
    [{"split": "validation"}, {"drop_reason": "excluded"}, {"clip": 1}, {"recording": "b"}],
)
def test_a_path_ends_where_the_usable_driving_does(change):
    rows = road_rows(10)
    rows.loc[60:, list(change)] = list(change.values())
    assert np.isfinite(paths(rows)[48]).tolist() == [True] * 3 + [False] * 3


def test_a_path_goes_by_the_turns_that_the_frames_show():
    found = paths(road_rows(10, steering=0.0, curvature_per_m=1 / 25))
    assert found[0] == pytest.approx(np.arcsin(RANGES_M / 50), abs=1e-3)


def test_smoothing_does_not_move_a_line_to_the_inside_of_a_bend():
    points = points_of(paths(road_rows(10, steering=steering_for(1 / 30)), smooth_s=1.5)[40])
    assert np.abs(points - 30j) == pytest.approx(30, abs=0.05)


def test_smoothing_takes_the_weave_out_of_the_line_but_not_out_of_the_cars_heading():
    weave_per_m = 0.05 * np.cos(2 * np.pi * (np.arange(101) + 0.5) / 10)
    rows = road_rows(10, curvature_per_m=weave_per_m)
    rough, smooth = (points_of(paths(rows, smooth_s)[52]) for smooth_s in (0, 1.0))
    assert np.ptp(np.angle(np.diff(smooth))) < np.ptp(np.angle(np.diff(rough))) / 3
    assert np.angle(smooth[-1]) == pytest.approx(-0.075, abs=0.015)  # the car points to the right


def paces(params_with, rows, rig=UDACITY, follow="driver"):
    return with_lap_paces(rows, params_with({"filter.follow": follow}).filter, rig)["pace"]


def test_the_pace_is_the_speed_that_the_driver_is_about_to_have(params_with):
    rows = road_rows(10, speed_mps=np.where(np.arange(101) < 50, 12.0, 6.0))
    assert paces(params_with, rows)[[40, 46, 60]].tolist() == pytest.approx([12, 6, 6])
    assert paces(params_with, rows, follow="road").isna().all()


def test_a_pace_learns_nothing_from_held_out_rows(params_with):
    rows = road_rows(10, speed_mps=np.where(np.arange(101) < 50, 12.0, 6.0))
    rows.loc[50:, "split"] = "validation"
    assert paces(params_with, rows).dropna().tolist() == [12] * 50


def test_a_tubs_pace_is_its_throttle_with_the_blips_averaged(params_with):
    rig = Rig(width_px=160, height_px=120, horizon_row=40, throttle=-0.4, least_throttle=0.2)
    blips = road_rows(20, pedal=np.where(np.arange(201) // 5 % 2, 0.8, 0.0))
    assert (0.4 * paces(params_with, blips, rig)[10:-10]).between(0.25, 0.55).all()
    slowing = road_rows(20, pedal=np.where(np.arange(201) < 150, 0.4, 0.0))
    assert paces(params_with, slowing, rig)[[50, 180]].tolist() == pytest.approx([1, 0.5])


@pytest.mark.parametrize(
    ("slow_rows", "expected"), [(range(100, 200), [1, 0.5]), (range(300, 400), [1, 0.75])]
)
def test_a_pilot_slows_for_a_bend_unless_its_driver_did(params_with, slow_rows, expected):
    rig = Rig(width_px=160, height_px=120, horizon_row=40, throttle=0.4, least_throttle=0.1)
    pedal = np.where(np.isin(np.arange(401), slow_rows), 0.2, 0.4)
    bends_per_m = np.where(np.arange(401) // 100 == 1, 1 / 9, 0.0)
    path = np.arcsin(np.outer(bends_per_m, RANGES_M).clip(max=2) / 2)
    rows = road_rows(40, pedal=pedal, **dict(zip(BEARINGS, path.T, strict=True)))
    assert paces(params_with, rows, rig, "road")[[20, 180]].tolist() == pytest.approx(
        expected, 0.02
    )


def test_a_zigzag_is_no_path_and_a_snapshot_keeps_its_own():
    assert np.isnan(paths(road_rows(kind="recovery-left"))).all()
    assert (paths(road_rows(kind="snapshot", **dict.fromkeys(BEARINGS, 0.1))) == 0.1).all()


def test_a_car_that_follows_a_circle_finds_it_unchanged():
    points = points_of(np.arcsin(RANGES_M / 60))
    assert np.abs(seen_after(points, 1 / 30, 2.0) - 30j) == pytest.approx(30, abs=1e-3)


@pytest.mark.parametrize(
    "changes", [{}, {"reproject": False, "flip_chance": 0}, {"shift_x_px": 10}], ids=str
)
def test_the_path_lies_on_the_line_in_the_augmented_picture(changes, params_with, tmp_path):
    changes = {"shift_y_px": 0, "brightness": 0, "shadow_chance": 0} | changes
    settings = params_with({f"balance.{name}": v for name, v in changes.items()}).balance
    sample = Sample(0, 1, 2, 0.0, ANY_CAMERA, "", False, True, path=np.zeros(6))
    frames, rng = road_frames(tmp_path), np.random.default_rng(0)
    columns = []
    for _ in range(20):
        image, _, path = augment(sample, frames, WHOLE_FRAME, settings, rng)
        point = points_of(path)[1]
        column, row = CENTRE.project(np.array([point.imag, 0, point.real]))
        assert line_column(image, round(row)) == pytest.approx(column, abs=2)
        columns.append(column)
    assert np.ptp(columns) > 30


def test_a_row_without_a_path_gets_the_start_of_its_steering_s_arc(params_with, tmp_path):
    settings = params_with({"balance.flip_chance": 1}).balance
    sample = Sample(0, 1, 2, steering_for(1 / 20), 0, "", False, on_path=False)
    rng = np.random.default_rng(0)
    path = augment(sample, road_frames(tmp_path), WHOLE_FRAME, settings, rng).path
    assert path[:2] == pytest.approx(-np.arcsin(RANGES_M[:2] / 40))
    assert np.isnan(path[2:]).all()
