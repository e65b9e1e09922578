"""Every form of a model steers as the judged one does."""

import json
import shutil
import subprocess
import sys
import time
from urllib.error import URLError
from urllib.request import Request, urlopen

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.base_model import BASE_FOLDER
from steer.car import pilot
from steer.car.pilot import Controller, Steering
from steer.driving import load_pilot
from steer.models.export import SUFFIXES, export
from steer.models.resolve import base_model
from steer.pilot.card import MODEL_FILE, ModelCard, store_settings
from steer.pilot.network import Network, predict
from steer.registry.backend import mlflow
from steer.registry.pyfunc import _load_pyfunc, save_mlflow_model
from tests.scenes import road_picture
from tests.team.servers import free_ports

FRAMES = np.array([road_picture(offset_m=x, curvature_per_m=x / 40) for x in (-2, 0, 1)])
JUDGED = predict(Network(BASE_FOLDER / MODEL_FILE), FRAMES)
SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    "form", ["keras", pytest.param("litert", marks=SLOW), pytest.param("onnx", marks=SLOW)]
)
def test_an_export_gives_the_pilots_aim_under_its_own_runtime(form, tmp_path):
    from steer.train.runtimes import RUNTIMES

    export(base_model(), form, out := tmp_path / f"pilot{SUFFIXES[form]}")
    steer = RUNTIMES[form][1](out)
    assert np.ptp(JUDGED) > 0.05
    assert [steer(frame) for frame in FRAMES] == pytest.approx(JUDGED, abs=1e-3)


def test_an_export_never_replaces_a_stored_model(tmp_path):
    for out, cause in ((BASE_FOLDER / MODEL_FILE, "stored model"), (tmp_path / "a", "ends in")):
        with pytest.raises(SteerError, match=cause):
            export(base_model(), "litert", out)


def test_the_mlflow_models_own_loader_steers_alike():
    loaded = _load_pyfunc(str(BASE_FOLDER))
    assert isinstance(loaded, Steering)
    assert loaded.predict(FRAMES) == pytest.approx(JUDGED, abs=1e-6)


def test_the_mlflow_model_describes_itself_and_takes_frames_in_any_form(tmp_path):
    save_mlflow_model(BASE_FOLDER, tmp_path / "model")
    model = mlflow.pyfunc.load_model(str(tmp_path / "model"))
    [steering] = model.metadata.signature.outputs
    assert (steering.type, steering.shape) == (np.float32, (-1,))
    assert np.shape(model.input_example) == (1, 160, 320, 3)
    assert "(160, 320, 3)" in model.metadata.metadata["input"]
    for given in (FRAMES, list(FRAMES), FRAMES.tolist()):
        assert model.predict(given) == pytest.approx(JUDGED, abs=1e-6)
    assert model.predict(FRAMES[0]) == pytest.approx(JUDGED[:1], abs=1e-6)
    with pytest.raises(ValueError, match="raw RGB frames"):
        model.predict(FRAMES / 255)


def test_the_controller_is_part_of_the_model_and_of_its_hash(tmp_path):
    model_file = shutil.copyfile(BASE_FOLDER / MODEL_FILE, tmp_path / MODEL_FILE)
    store_settings(model_file, Controller(lookahead_m=16))
    assert sha256_of(model_file) != ModelCard.load(BASE_FOLDER).sha256
    far, usual = (load_pilot(each).act(FRAMES[0], 10, 0) for each in (model_file, BASE_FOLDER))
    assert usual.steering == pytest.approx(JUDGED[0])
    assert far.steering == pytest.approx(Network(model_file)(FRAMES[0])) != usual.steering


def test_a_model_without_settings_of_its_own_keeps_those_of_release_0_2():
    settings = Network(BASE_FOLDER / MODEL_FILE).controller
    assert list(vars(settings).values()) == [8.5, 1.75, 5.0, 3.0, 5.0, 0.35, 0.15]


@SLOW
def test_the_mlflow_model_serves_from_its_own_requirements_alone(tmp_path):
    save_mlflow_model(BASE_FOLDER, model := tmp_path / "model")
    uv, python = [sys.executable, "-m", "uv"], tmp_path / "env/bin/python"
    subprocess.run([*uv, "venv", "-q", "--python", sys.executable, tmp_path / "env"], check=True)
    install = [*uv, "pip", "install", "-q", "--python", python, "-r", model / "requirements.txt"]
    subprocess.run(install, check=True)
    env = {"PATH": f"{python.parent}:/usr/bin:/bin", "MLFLOW_DISABLE_TELEMETRY": "true"}
    assert subprocess.run([python, "-c", "import steer"], cwd=tmp_path, env=env).returncode

    def ask(body):
        request = Request(f"http://127.0.0.1:{port}/invocations", body)
        request.add_header("Content-Type", "application/json")
        with urlopen(request) as answer:
            return json.load(answer)["predictions"]

    (port,) = free_ports(1)
    command = [python, "-m", "mlflow", "models", "serve", "-m", model, "--env-manager=local"]
    server = subprocess.Popen([*command, f"--port={port}"], cwd=tmp_path, env=env)
    try:
        for _ in range(120):
            try:
                example = ask((model / "serving_input_example.json").read_bytes())
                break
            except URLError:
                time.sleep(1)
        assert len(example) == 1
        for key in ("inputs", "instances"):
            steering = ask(json.dumps({key: FRAMES.tolist()}).encode())
            assert steering == pytest.approx(JUDGED, abs=1e-4)
    finally:
        server.terminate()
        server.wait()


def test_the_pilots_file_drives_with_nothing_of_steer_beside_it(tmp_path):
    shutil.copy(pilot.__file__, tmp_path / "pilot.py")
    np.save(tmp_path / "frames.npy", FRAMES)
    script = (
        "import sys; sys.modules.update(steer=None, cv2=None, pydantic=None); "
        "import numpy, pilot; model = pilot.Model(open(sys.argv[1], 'rb').read()); "
        "its = pilot.Autopilot(model, 9, True); "
        "print([list(map(float, its.act(f, 8, 0.1))) for f in numpy.load('frames.npy')])"
    )
    command = [sys.executable, "-c", script, BASE_FOLDER / MODEL_FILE]
    printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
    judged = Network(BASE_FOLDER / MODEL_FILE).pilot(9, slow_for_bends=True)
    assert json.loads(printed) == [list(judged.act(frame, 8, 0.1)) for frame in FRAMES]
