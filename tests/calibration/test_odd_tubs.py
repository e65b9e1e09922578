"""Tubs as people have them: each is one simulated drive, altered."""

import json

import cv2
import numpy as np
import pandas as pd
import pytest

from steer.base.errors import SteerError
from steer.calibration.controls import usual_throttle
from steer.calibration.corrections import throttle_for
from steer.car.rig import rig_in
from steer.dataset.frames import open_merged
from steer.dataset.validate import validate
from steer.sim.record_tub import record_tub
from steer.sim.scenarios import scenarios
from steer.sim.small_car import SmallCarWorld
from tests.calibration.test_rigs import RIGS, check_against_the_truth, correct, recorded
from tests.recordings.test_tub import record, write_tub

TRUE = RIGS["wide"]


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return rows_of(recorded(tmp_path_factory.mktemp("drive") / "tub", "wide", laps=0.3))


def rows_of(tub):
    """Each row's picture, steering and throttle."""
    records = map(json.loads, (tub / "catalog_0.catalog").read_text().splitlines())
    return [
        (cv2.imread(tub / "images" / r["cam/image_array"]), r["user/angle"], r["user/throttle"])
        for r in records
    ]


@pytest.fixture
def added(tmp_path, project, steer):
    def added(rows, name="tub", quality=95):
        lines = [
            record(n, **{"user/angle": steering, "user/throttle": throttle})
            for n, (_, steering, throttle) in enumerate(rows)
        ]
        tub = write_tub(tmp_path / name, lines)
        for n, (picture, *_) in enumerate(rows):
            file = tub / f"images/{n}_cam_image_array_.jpg"
            cv2.imwrite(file, picture, [cv2.IMWRITE_JPEG_QUALITY, quality])
        steer("add", tub)

    return added


def noisy(picture, seed):
    return cv2.add(picture, np.random.default_rng(seed).integers(0, 4, picture.shape, np.uint8))


def test_a_car_with_every_sign_reversed_is_the_same_car(drive, added, merged, project, capsys):
    turned = [(cv2.cvtColor(p[::-1, ::-1], cv2.COLOR_BGR2GRAY), -s, -t) for p, s, t in drive]
    added(turned + [(picture, steering, 0.4) for picture, steering, _ in turned[-2:-32:-1]])
    rows, rig, said = merged(), rig_in(project.merged_frames), capsys.readouterr().out
    assert (rig.upside_down, rig.channels, rig.steering_sign) == (True, 1, -1)
    assert rig.throttle == pytest.approx(-0.4, abs=0.04)
    check_against_the_truth(rig.model_copy(update={"steering_trim": -rig.steering_trim}), TRUE)
    for line in ("Forward is negative", "steering is reversed", "upside down"):
        assert line in said
    kept = rows[rows["drop_reason"] == ""]
    assert len(drive) <= len(kept) < len(drive) + 5 and "reversing" in set(rows["drop_reason"])
    expected = [steering - TRUE.steering_trim for _, steering, _ in drive]
    assert kept["steering"][: len(drive)].tolist() == pytest.approx(expected, abs=0.04)


def test_a_parked_car_shapes_no_value(drive, added, merged, project):
    added(drive[:100] + [(noisy(drive[99][0], n), 0.0, 0.02) for n in range(150)])
    merged()
    check_against_the_truth(rig := rig_in(project.merged_frames), TRUE)
    assert rig.throttle == pytest.approx(0.4, abs=0.06)


def test_a_slow_camera_is_measured_on_the_frames_that_differ(
    added, merged, project, capsys, tmp_path
):
    drive = rows_of(recorded(tmp_path / "twice", "wide", laps=0.6))  # as many frames as the others
    added([(drive[n - n % 2][0], *controls) for n, (_, *controls) in enumerate(drive)])
    assert (merged()["drop_reason"] == "repeated frame").sum() == len(drive) // 2
    assert "50% of the frames repeat" in capsys.readouterr().out
    check_against_the_truth(rig_in(project.merged_frames), TRUE)


def test_a_frozen_camera_stops_validate(drive, added, merged, project):
    added([(drive[min(n, 20)][0], *controls) for n, (_, *controls) in enumerate(drive)])
    merged()
    rows, frames = open_merged(project)
    assert "repeat the one before" in "".join(validate(rows, 0.05, frames).failures)


def test_tubs_that_steer_opposite_ways_are_refused(drive, added, merged):
    added(drive)
    added([(picture, -steering, throttle) for picture, steering, throttle in drive], "other", 90)
    with pytest.raises(SteerError, match="opposite signs of the steering"):
        merged()


def test_a_given_throttle_changes_nothing_that_is_trained_on(drive, added, merged, project):
    def outputs():
        merged()
        return {path: path.read_bytes() for path in project.merged_rows.parent.rglob("*.*")}

    added(drive)
    before = outputs()
    correct(project, "throttle: 0.2")
    assert outputs() == before
    assert throttle_for(rig_in(project.merged_frames), project.rig_corrections) == 0.2


def test_a_given_throttle_never_reverses_a_car(project):
    backwards, file = TRUE.model_copy(update={"throttle": -0.4}), project.rig_corrections
    assert [throttle_for(backwards, file, each) for each in (None, 0.2, -0.2)] == [None, -0.2, -0.2]
    for wrong, cause in ((-0.2, "would reverse it"), (1.5, "at most 1"), (np.nan, "above 0")):
        with pytest.raises(SteerError, match=cause):
            throttle_for(TRUE, file, wrong)
    correct(project, "throtle: 0.2")
    with pytest.raises(SteerError, match="`throtle`"):
        throttle_for(TRUE, file)


@pytest.mark.parametrize("records_coasting", [True, False])
@pytest.mark.parametrize("idle", [0.0, -0.01, 0.03])
def test_a_driver_who_blips_the_throttle_gets_its_mean(records_coasting, idle):
    time_s = np.arange(600) / 20
    rows = pd.DataFrame({"time_s": time_s, "pedal": np.where(time_s % 1 < 0.5, 0.8, idle)})
    rows = rows if records_coasting else rows[rows["pedal"] == 0.8]
    assert usual_throttle(rows.assign(row=range(len(rows)))) == pytest.approx(0.4, abs=0.02)


def test_a_tub_is_measured_once_for_as_long_as_it_and_its_corrections_stay(
    drive, added, merged, project
):
    def kept():
        return {
            path: path.stat().st_mtime_ns for path in project.scratch.glob("rigs/**/output.pkl")
        }

    added(drive)
    rows, first = merged(), kept()
    assert len(first) == 1 and merged().equals(rows) and kept() == first
    correct(project, "lag_s: 0.3")
    merged()
    assert rig_in(project.merged_frames).lag_s == 0.3


@pytest.mark.parametrize(
    ("pedal", "backwards", "least", "most"),
    [
        (lambda n: -1.0 if n % 5 == 0 else 0.2, False, 0.19, 0.2),  # braking hard, now and then
        (lambda n: -0.02, False, 0, 0),  # a stick at rest
        (lambda n: -0.4, True, 0, 0),  # nothing but reversing
    ],
)
def test_no_other_negative_throttle_is_taken_for_forward(
    drive, added, merged, project, pedal, backwards, least, most
):
    rows = drive[::-1] if backwards else drive
    added([(picture, steering, pedal(n)) for n, (picture, steering, _) in enumerate(rows)])
    merged()
    assert least <= rig_in(project.merged_frames).throttle <= most


@pytest.mark.parametrize("cause", ["opposite signs of the throttle", "has grey frames"])
def test_even_a_poorly_fitted_tub_of_another_wiring_is_refused(drive, added, merged, cause):
    added(drive)
    if "grey" in cause:
        other = [(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY), *rest) for picture, *rest in drive]
    else:
        other = [(picture, steering, -throttle) for picture, steering, throttle in drive]
    added(other[:30], "other", 90)
    with pytest.raises(SteerError, match=cause):
        merged()


def test_a_car_that_never_moves_is_said_to_have_no_motion(drive, added, merged, capsys):
    added([(noisy(drive[0][0], n), 0.0, 0.3) for n in range(80)])
    merged()
    assert "There is no motion" in capsys.readouterr().out


def test_a_cars_own_frames_are_kept_beside_the_bent_ones(drive, added, merged, project):
    added(drive[:60])
    number, frames = merged()["center"][10], open_merged(project)[1]
    assert frames[number].shape == (160, 320, 3)
    assert np.abs(frames.own[number].astype(int) - drive[10][0][..., ::-1]).mean() < 3


@pytest.mark.slow
def test_a_camera_that_was_knocked_between_two_days_is_of_the_same_car(
    tmp_path, project, steer, merged, capsys
):
    lines = []
    for day, horizon_row in enumerate((38, 52)):
        world = SmallCarWorld("wide", scenarios("validation", 1)[0], 1.0 - 0.1 * day)
        world.rig = world.rig.model_copy(update={"horizon_row": horizon_row})
        record_tub(tmp_path / str(day), world)
        for line in (tmp_path / f"{day}/catalog_0.catalog").read_text().splitlines():
            lines.append((day, json.loads(line)))
    records = [
        record(n, **{"user/angle": its["user/angle"], "_timestamp_ms": 50 * n + 86_400_000 * day})
        for n, (day, its) in enumerate(lines)
    ]
    tub = write_tub(tmp_path / "both", records)
    for n, (day, its) in enumerate(lines):
        image = tmp_path / f"{day}/images" / its["cam/image_array"]
        image.replace(tub / f"images/{n}_cam_image_array_.jpg")
    steer("add", tub)
    rows = merged()
    assert "mounted in 2 ways" in capsys.readouterr().out
    assert rows["horizon_row"].iloc[[0, -1]].tolist() == pytest.approx([38, 52], abs=2)
    assert rig_in(project.merged_frames).horizon_row == pytest.approx(52, abs=2)
    speeds_mps = rows.groupby("horizon_row")["speed_mps"].median()
    assert speeds_mps.max() / speeds_mps.min() < 1.15
