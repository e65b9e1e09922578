"""A small car's rig, measured from a tub whose truth is known."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.rigs import turn_error
from steer.base.errors import SteerError
from steer.base_model import BASE_FOLDER
from steer.car.camera import CENTRE
from steer.car.images import decode_jpeg, encode_jpeg
from steer.car.lens import Lens, car_of, pixel_grid, rectified, sources
from steer.car.path import paths_along
from steer.car.pilot import Command, Controller, steering_along
from steer.car.rig import UDACITY, rig_in
from steer.dataset.balance import make_samples, mark_unused
from steer.dataset.filter import filter_rows
from steer.dataset.frames import Frames
from steer.dataset.paths import with_lap_paths
from steer.dataset.table import BEARINGS
from steer.judge.replay import ReplayWorld
from steer.judge.road import road_courses
from steer.pilot.card import MODEL_FILE, store_settings
from steer.pilot.network import Network
from steer.sim.record_tub import record_tub
from steer.sim.scenarios import scenarios
from steer.sim.small_car import SMALL_CARS, SmallCarWorld
from steer.survey.rows import survey
from steer.survey.stretch import Stretch

RIGS = {car: rig for car, (_, rig) in SMALL_CARS.items()}


def recorded(folder, car, laps=0.7):
    record_tub(folder, SmallCarWorld(car, scenarios("validation", 1)[0], laps))
    return folder


@pytest.fixture(scope="module")
def tub(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("tubs") / "laps", "wide")


def correct(project, text):
    project.rig_corrections.write_text(f"format: 1\n{text}\n")


def check_against_the_truth(rig, true):
    assert rig.trusted
    assert rig.horizon_row == pytest.approx(true.horizon_row, abs=2)
    assert rig.lag_s == pytest.approx(true.lag_s, abs=0.05)
    assert rig.steering_trim == pytest.approx(true.steering_trim, abs=0.04)
    assert abs(turn_error(rig, true)) < 0.15
    assert true.hidden_rows <= rig.hidden_rows <= 1.3 * true.hidden_rows


@pytest.mark.parametrize("rig", RIGS.values())
def test_a_lens_and_the_view_that_it_is_bent_into(rig):
    lens, grid = Lens(rig), pixel_grid(rig.width_px, rig.height_px)
    assert lens.pixels(lens.rays(grid)) == pytest.approx(grid, abs=1e-6)

    ground_m = np.array([1.0, 0, 9])
    column, row = (round(each) for each in CENTRE.project(ground_m))
    expected = lens.pixels(ground_m - rig.height_m * np.array([0, 1, rig.ahead_heights]))
    assert sources(rig)[row, column] == pytest.approx(expected, abs=1)

    frame = np.random.default_rng(0).integers(0, 256, (*grid.shape[:2], 3), np.uint8)
    assert np.abs(car_of(rig).view(frame).astype(int) - rectified(frame, rig)).max() <= 1
    with pytest.raises(ValueError, match=f"320x160, and the model takes {rig.width_px}x"):
        car_of(rig).view(np.zeros((160, 320, 3), np.uint8))


def test_udacitys_rig_is_the_view_that_all_others_are_bent_into():
    grid = pixel_grid(320, 160)
    assert np.abs(sources(UDACITY) - grid).max() < 0.5


def test_a_model_drives_only_its_own_car():
    wide = RIGS["wide"]
    for measured_again in ({"horizon_row": 60, "turn_radius_heights": 9}, {"trusted": False}):
        assert wide.is_same_car(wide.model_copy(update=measured_again))
    unlike = (wide.model_copy(update=each) for each in ({"throttle": -0.4}, {"channels": 1}))
    for other in (UDACITY, RIGS["tall"], *unlike):
        with pytest.raises(SteerError, match="is for a car with 160x120 frames"):
            wide.check_drives(other)


@pytest.mark.parametrize(
    "earlier",
    [{"horizon_row": 44, "field_of_view_deg": 140}, {"trusted": False}, {"steering_sign": -1}],
)
@pytest.mark.parametrize("now", [{"steering_trim": 0.1}, {"trusted": False, "steering_trim": 0}])
def test_a_model_of_an_earlier_rig_is_judged_as_it_would_drive(tub, tmp_path, earlier, now):
    earlier, now = (RIGS["wide"].model_copy(update=each) for each in (earlier, now))
    store_settings(
        file := Path(shutil.copy(BASE_FOLDER / MODEL_FILE, tmp_path)), Controller(), earlier
    )
    on_the_car, judged = Network(file).on_its_car(0.4).pilot(0), Network(file).on(now)
    frames = [decode_jpeg(path.read_bytes()) for path in sorted(tub.glob("images/*0_cam*"))]
    sent = np.array([on_the_car.act(frame).steering for frame in frames])
    replayed = np.array([car_of(now).steering(judged(rectified(frame, now))) for frame in frames])
    assert np.median(np.abs(replayed - sent)) < 0.03 < np.std(sent) / 2


def test_the_rig_and_the_motion_are_measured_and_replay_has_the_lag(tub, project, steer, merged):
    tub = shutil.copytree(tub, project.root.with_name("laps"))
    (tub / "images/100_cam_image_array_.jpg").unlink()
    steer("add", tub)
    rows, frames = merged(), Frames(project.merged_frames)
    assert rows.loc[rows["curvature_per_m"].isna(), "row"].tolist() == [100]
    rows = rows[rows["clip"] == 1]
    check_against_the_truth(frames.rig, RIGS["wide"])
    assert frames[0].shape == (160, 320, 3)
    assert (project.merged_frames / "rig.png").read_bytes().startswith(b"\x89PNG")
    heights_per_s = rows["speed_mps"].mean() / frames.rig.height_m
    assert heights_per_s == pytest.approx(RIGS["wide"].speed_heights_per_s, rel=0.1)

    def offsets_m(steering):
        world = ReplayWorld(Stretch(rows, frames))
        return np.array([world.step(Command(steering, 0)).offset_m for _ in range(6)])

    assert ((offsets_m(1) - offsets_m(-1)) > 0).tolist() == [False] * 4 + [True] * 2

    # The export adds the trim, so no label may hold it.
    lines = (tub / "catalog_0.catalog").read_text().splitlines()
    logged = np.array([json.loads(line)["user/angle"] for line in lines])[rows["row"]]
    assert rows["steering"].tolist() == pytest.approx(logged - frames.rig.steering_trim)


@pytest.mark.slow
def test_the_path_is_the_roads_or_with_the_lag_the_drivers(
    tub, project, steer, merged, params_with
):
    steer("add", tub)
    merged()
    rows = survey(project)
    assert 0.1 < rows["centre_m"].abs().mean() < 0.8  # the driver wanders
    assert (rows["mishap"] == "").all()

    rows = filter_rows(rows, params_with({"filter.follow": "driver", "filter.smooth_s": 0}).filter)
    stretch, near = Stretch(rows, Frames(project.merged_frames)), BEARINGS[1]
    driven = paths_along(stretch.points, stretch.headings_rad, stretch.distance_m)[:, 1]
    seen, steered = ((with_lap_paths(rows, by)[near] - driven).abs().mean() for by in (True, False))
    assert seen < 1e-3 < 0.01 < steered


@pytest.mark.slow
def test_an_experts_laps_show_the_rig_too(tmp_path, project, steer, merged):
    folder = tmp_path / "expert"
    with pytest.raises((SystemExit, SteerError), match="can only be wandering, expert"):
        steer("sim", "--car", "wide", "--record", folder, "--driver", "keyboard")
    steer("sim", "--car", "wide", "--record", folder, "--driver", "expert", "--laps", "1")
    steer("add", folder)
    assert merged()["steering"].diff().abs().median() < 0.01
    check_against_the_truth(rig_in(project.merged_frames), RIGS["wide"])


@pytest.mark.slow
@pytest.mark.parametrize("car", ["tall", "narrow"])
def test_other_rigs_are_measured_and_two_are_refused(car, tub, tmp_path, project, steer, merged):
    steer("add", recorded(tmp_path / car, car, laps=1))
    merged()
    check_against_the_truth(rig_in(project.merged_frames), RIGS[car])
    with pytest.raises((SystemExit, SteerError), match="A project is for one car"):
        steer("add", tub)
        merged()


@pytest.mark.slow
def test_tubs_of_one_car_share_the_longest_ones_rig(tub, tmp_path, project, steer, merged, capsys):
    steer("add", tub)
    for scenario, laps in zip(scenarios("train", 2), (0.5, 0.001), strict=True):
        record_tub(tmp_path / f"{laps} laps", SmallCarWorld("wide", scenario, laps))
        steer("add", tmp_path / f"{laps} laps")
    speeds_mps = merged().groupby("recording")["speed_mps"].median()
    assert "The rig of laps is" in capsys.readouterr().out
    assert speeds_mps["0.5 laps"] == pytest.approx(speeds_mps["laps"], rel=0.15)
    assert set(survey(project).query("recording == '0.001 laps'")["reference"]) == {"nothing"}
    assert set(survey(project).dropna(subset="centre_m")["recording"]) == {"laps", "0.5 laps"}


@pytest.mark.slow
def test_with_a_poor_fit_nothing_is_reprojected_or_replayed(
    tub, tmp_path, project, steer, merged, params_with, capsys
):
    catalog = shutil.copytree(tub, tmp_path / "unrelated") / "catalog_0.catalog"
    records, rng = list(map(json.loads, catalog.read_text().splitlines())), np.random.default_rng(0)
    lines = (json.dumps(each | {"user/angle": rng.uniform(-1, 1)}) for each in records)
    catalog.write_text("\n".join(lines))
    steer("add", catalog.parent)
    merged()
    assert "The fit is poor" in capsys.readouterr().out

    rows, params = survey(project), params_with({"balance.simulated_share": 0})
    assert road_courses(rows, Frames(project.merged_frames), by_block=True) == []
    rows = mark_unused(with_lap_paths(filter_rows(rows, params.filter)), params.balance)
    samples = make_samples(rows, params.balance, rng)
    assert not samples["on_path"].any()
    aims = [steering_along(path, 7) for path in samples[list(BEARINGS)].to_numpy()]
    assert aims == pytest.approx(samples["label"].tolist(), abs=1e-6)


@pytest.mark.slow
def test_corrections_are_kept_and_checked(tub, project, steer, merged):
    tub = shutil.copytree(tub, project.root.with_name("laps"))
    stuck = decode_jpeg((tub / "images/200_cam_image_array_.jpg").read_bytes())
    for row in range(201, 240):  # no two are the same file
        (tub / f"images/{row}_cam_image_array_.jpg").write_bytes(encode_jpeg(stuck, row - 140))
    steer("add", tub)
    correct(project, "horizon_row: 39\nlag_s: 0.25\nspeed_heights_per_s: 7")
    rows, rig = merged(), rig_in(project.merged_frames)
    assert (rig.horizon_row, rig.lag_s) == (39, 0.25)
    assert rows["speed_mps"].median() == pytest.approx(7 * rig.height_m)
    assert set(rows.loc[rows["row"].between(205, 235), "speed_mps"]) == {0}
    for wrong in ("horizon: 39", "fisheye: 2", "hidden_rows: 100", "lag_s: soon", "width_px: 9"):
        correct(project, wrong)
        with pytest.raises(SteerError, match=f"`{wrong.partition(':')[0]}` in data/rig.yaml"):
            merged()
