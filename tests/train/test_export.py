import subprocess
import sys

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.base.yaml import read_yaml
from steer.car.lens import car_of
from steer.car.pilot import RANGES_M, Command, aim_of, steering_for
from steer.car.rig import Rig
from steer.keras_import.preprocessing import Preprocessing
from steer.keras_import.read import read_old_model
from steer.keras_import.rebuild import convert
from steer.params import View, flatten
from steer.pilot.card import ModelCard
from steer.pilot.network import Network
from steer.registry.pyfunc import _load_pyfunc
from steer.train.backend import keras
from steer.train.export import (
    donkeycar_model,
    export_model,
    frame_model,
    probe_frames,
    steering_model,
)
from steer.train.heads import GAIN, USUAL_BEARING_RAD, USUAL_ODDS, with_pace, with_track_odds
from steer.train.networks import NETWORKS, build_network
from steer.train.runtimes import RUNTIMES, check_outputs
from tests.conftest import ROOT
from tests.keras_import.old_files import frames

VIEW = View(crop_top=50, crop_bottom=20, height=16, width=32, colour="yuv", divide_by=255, offset=0)
LOAD_ALONE = """
import sys, keras, numpy
model = keras.saving.load_model("model.keras", safe_mode=True)
assert not any(name.split(".")[0] == "steer" for name in sys.modules)
print(float(model(numpy.load("frame.npy"))[0, 0]))
"""


def small(seed):
    keras.utils.set_random_seed(seed)
    return build_network("small", VIEW)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    return folder, export_model(small(0), VIEW, folder)


def test_the_hash_depends_on_the_weights_alone(exported, tmp_path):
    assert export_model(small(0), VIEW, tmp_path) == exported[1]
    assert export_model(small(1), VIEW, tmp_path) != exported[1]


def test_the_keras_file_loads_in_safe_mode_without_this_project(exported, tmp_path):
    folder, _ = exported
    np.save(folder / "frame.npy", frames(1))
    done = subprocess.run(
        [sys.executable, "-c", LOAD_ALONE], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    expected = Network(folder / "model.tflite")(frames(1)[0])
    assert abs(expected) > 1e-3
    assert float(done.stdout) == pytest.approx(expected, abs=1e-5)


def test_the_keras_file_converts_back_to_the_same_steering(exported, tmp_path):
    folder, _ = exported
    convert(read_old_model(folder / "model.keras"), Preprocessing(), tmp_path)
    before, after = Network(folder / "model.tflite"), Network(tmp_path / "model.tflite")
    assert [after(f) for f in frames()] == pytest.approx([before(f) for f in frames()], abs=1e-5)


def test_a_path_model_steers_by_its_path_and_so_does_its_keras_file(tmp_path):
    view = VIEW.model_copy(update={"colour": "adapted"})
    network = build_network("deep", view, predict_path=True)
    network.get_layer("bearings").bias.assign(np.arcsin(RANGES_M / 60) / 0.2)
    export_model(network, view, tmp_path)
    exported, frame = Network(tmp_path / "model.tflite"), frames(1)[0]
    assert exported(frame) == pytest.approx(steering_for(1 / 30), abs=1e-3)
    assert exported.pilot(10, True).act(frame, 10, 0).steering == exported(frame)

    convert(read_old_model(tmp_path / "model.keras"), Preprocessing(), tmp_path / "again")
    again = Network(tmp_path / "again/model.tflite")
    assert again(frame) == pytest.approx(exported(frame), abs=2e-4)


def test_a_diverged_network_leaves_the_earlier_files(tmp_path):
    (tmp_path / "model.tflite").write_text("earlier")
    network = small(0)
    network.layers[-1].bias.assign([np.nan])
    with pytest.raises(SteerError, match="not a number"):
        export_model(network, VIEW, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in NETWORKS if name not in ("small", "deep", "residual")]
)
def test_every_recipe_exports_repeatably_and_steers_as_in_keras(name, params_with, tmp_path):
    view = params_with(flatten(read_yaml(ROOT / f"recipes/{name}.yaml"))).train.view
    hashes = set()
    for _ in range(2):
        keras.utils.set_random_seed(0)
        network = build_network(name, view)
        hashes.add(export_model(network, view, tmp_path))
    assert len(hashes) == 1
    expected = np.asarray(frame_model(network, view)(frames()))[:, 0]
    lite = Network(tmp_path / "model.tflite")
    assert [lite(frame) for frame in frames()] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_car_that_pulls_still_reaches_both_locks(side, tmp_path):
    rig = Rig(width_px=32, height_px=24, horizon_row=8, steering_trim=0.2)
    network, frame = build_network("small", VIEW, True), np.zeros((24, 32, 3), np.uint8)
    # A network that sees a hairpin, whatever it is shown.
    bias = next(weight for weight in network.weights if weight.shape == (len(RANGES_M),))
    bias.assign(np.full(len(RANGES_M), side * 1.5 / USUAL_BEARING_RAD))
    export_model(network, VIEW, tmp_path, rig=rig)
    judged = Network(tmp_path / "model.tflite")
    assert judged.on_its_car(0.3).pilot(0).act(frame).steering == side
    exported = steering_model(network, VIEW, judged.controller, rig)
    assert float(exported(frame[None])[0, 0]) == pytest.approx(side)
    ModelCard(sha256_of(tmp_path / "model.tflite"), "small", 1, False, "", {}, 0, 0).save(tmp_path)
    assert _load_pyfunc(str(tmp_path)).predict(frame) == [side]


def test_a_donkeycars_file_keeps_the_cars_signs_frames_and_order_of_outputs(tmp_path):
    plain = Rig(width_px=32, height_px=24, horizon_row=8, steering_trim=0.2)
    odd = {"channels": 1, "upside_down": True, "steering_sign": -1, "steering_trim": -0.2}
    keras.utils.set_random_seed(0)
    rig, network = plain.model_copy(update=odd), build_network("small", VIEW, True)
    rng = np.random.default_rng(0)  # a new network's path is straight ahead
    network.set_weights([rng.normal(0, 0.12, each.shape) for each in network.get_weights()])
    export_model(network, VIEW, tmp_path, rig=rig)
    judged, file = Network(tmp_path / "model.tflite"), tmp_path / "pilot.tflite"
    RUNTIMES["donkeycar"][0](
        donkeycar_model(network, VIEW, judged.controller, rig, judged.on_its_car(-0.3).car), file
    )
    ModelCard(sha256_of(tmp_path / "model.tflite"), "small", 1, False, "", {}, 0, 0).save(tmp_path)

    for frame in probe_frames(rig):
        upright = frame[::-1, ::-1].repeat(3, axis=2)
        steering = -car_of(plain).steering(aim_of(judged.model(car_of(plain).view(upright)), 8.5))
        assert abs(steering + 0.2) > 2e-3
        check_outputs(file, frame, Command(steering, -0.3))
        assert _load_pyfunc(str(tmp_path)).predict(frame) == pytest.approx([steering], abs=1e-3)
    with pytest.raises(SteerError, match="its steering and then its throttle"):
        check_outputs(file, frame, Command(-0.3, steering))


@pytest.mark.parametrize(
    ("pace", "odds", "ceiling", "throttle"),
    [(0.75, 3, None, -0.35), (0.1, 3, None, -0.3), (2, 3, None, -0.5), (2, 3, -0.45, -0.45),
     (1, 3, -0.25, -0.25), (1, -1.1, None, 0)],
)  # fmt: skip
def test_a_donkeycars_throttle_keeps_its_sign_and_its_bounds_and_is_cut_when_it_is_lost(
    pace, odds, ceiling, throttle, tmp_path
):
    throttles = {"stall_throttle": 0.2, "least_throttle": 0.3, "most_throttle": 0.5}
    rig = Rig(width_px=32, height_px=24, horizon_row=8, throttle=-0.4, **throttles)
    network = with_track_odds(with_pace(build_network("small", VIEW, True), pace))
    network.get_layer("track_odds_change").bias.assign([(odds - USUAL_ODDS) / GAIN])
    export_model(network, VIEW, tmp_path, rig=rig)
    judged, file = Network(tmp_path / "model.tflite").on_its_car(ceiling), tmp_path / "pilot.tflite"
    RUNTIMES["donkeycar"][0](
        donkeycar_model(network, VIEW, judged.controller, rig, judged.car), file
    )
    frame = probe_frames(rig)[0]
    command = judged.pilot(0).act(frame)
    assert command.throttle == pytest.approx(throttle)
    check_outputs(file, frame, command)
