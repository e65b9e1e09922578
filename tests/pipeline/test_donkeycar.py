"""From a tub to a pilot that Donkeycar loads, and that drives the car which was recorded."""

import json
import re
import socket
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from benchmarks.donkey_sim import donkey_sim
from steer.car.images import decode_jpeg, encode_jpeg
from steer.car.pilot import Command
from steer.driving import load_pilot
from steer.pilot.donkeycar import DonkeycarPilot
from steer.registry.pyfunc import _load_pyfunc
from steer.sim.scenarios import scenarios
from steer.sim.small.world import SmallWorld
from steer.sim.small_car import SmallCarWorld
from tests.browser import browser  # noqa: F401
from tests.pipeline.clone import ROOT, SMALL, Clone, stages_run, write_winding_road
from tests.pipeline.pages import check_a_departure_is_played, check_reports
from tests.serve.unity import Server

pytestmark = pytest.mark.slow

ON_THE_CAR = """
import json, sys
import numpy as np
from donkeycar.parts.interpreter import TfLite
from donkeycar.parts.keras import KerasLinear

pilot = KerasLinear(interpreter=TfLite(), input_shape=(120, 160, 3))
pilot.load("pilot.tflite")
print(json.dumps([[float(each) for each in pilot.run(frame)] for frame in np.load(sys.argv[1])]))
"""
IN_ITS_LOOP = """
import socket, sys
import numpy as np
from donkeycar.vehicle import Vehicle

sys.path.insert(0, ".")
link = socket.create_connection(("127.0.0.1", int(sys.argv[1])), 120).makefile("rwb")

class Camera:
    def run(self):
        return np.frombuffer(link.read(120 * 160 * 3), np.uint8).reshape(120, 160, 3), "local"

class Motors:
    def run(self, steering, throttle):
        link.write(f"{steering} {throttle}\\n".encode())
        link.flush()

V = Vehicle()
V.add(Camera(), outputs=["cam/image_array", "user/mode"])
%s
V.add(Motors(), inputs=["pilot/angle", "pilot/throttle"])
V.start(rate_hz=20, max_loop_count=int(sys.argv[2]))
"""


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    """A project whose Production was for the simulator, and that then took a small car's laps."""
    folder = tmp_path_factory.mktemp("car")
    clone = Clone.create(folder / "project")
    clone.set(train=SMALL["train"] | {"samples_per_epoch": 1500})
    clone.run("steer", "add", write_winding_road(folder / "winding"))
    clone.run("dvc", "repro")
    clone.run("steer", "sim", "--car", "wide", "--record", folder / "data", "--laps", 4.5)
    assert "for one car" in clone.run("steer", "add", folder / "data", fails=True)
    clone.run("steer", "remove", "winding")
    assert "Applied recipes/donkeycar.yaml" in clone.run("steer", "add", folder / "data")
    clone.set(train={"samples_per_epoch": 4000})
    clone.first_output = clone.run("dvc", "repro")
    clone.run("steer", "export", "production", "--format", "donkeycar", "pilot.tflite")
    images = (folder / f"data/images/{n}_cam_image_array_.jpg" for n in range(0, 600, 20))
    clone.frames = np.array([decode_jpeg(image.read_bytes()) for image in images])
    pilot = load_pilot(clone.root / "models/production")
    clone.commands = np.array([pilot.act(frame, 0, 0) for frame in clone.frames])
    return clone


def test_it_is_driven_and_the_other_cars_production_is_no_rival(car):
    assert re.search(r"Replay of data, validation: 0 departures", car.first_output)
    assert "Promoted version 2" in car.first_output
    assert "is for another car, so it was no rival" in car.first_output
    assert np.ptp(car.commands[:, 0]) > 0.3


def test_the_export_drives_the_true_car(car):
    output = car.run("steer", "sim", "--car", "wide", "--pilot", "pilot.tflite", "--laps", 2)
    ours, never_steering = re.search(r"departures +(\d+) +(\d+)", output).groups()
    assert (int(ours), int(never_steering) > 5) == (0, True)


def test_a_throttle_takes_effect_at_once_and_trains_nothing(car):
    def exported(*options):
        said = car.run("steer", "export", "2", "--format", "donkeycar", "slow.tflite", *options)
        assert "positive is to the right" in said and "positive is forward" in said
        return DonkeycarPilot(car.root / "slow.tflite").act(car.frames[0]).throttle

    corrections = car.root / "data/rig.yaml"
    before = corrections.read_text()
    corrections.write_text(f"{before}throttle: 0.2\n")
    try:
        assert (exported(), exported("--throttle", 0.25)) == pytest.approx((0.2, 0.25))
        assert stages_run(car.run("dvc", "repro")) == ["merge", "promote"]
    finally:
        corrections.write_text(before)


@pytest.fixture(scope="module")
def python(car, tmp_path_factory):
    """A car's: with Donkeycar and the oldest runtime, and without steer."""
    uv, folder = [sys.executable, "-m", "uv"], tmp_path_factory.mktemp("env")
    car.run(*uv, "venv", "--quiet", "--python", "3.11", folder)
    packages = "donkeycar==5.3.0", "tflite-runtime==2.14.0", "numpy<2", "typing_extensions"
    car.run(*uv, "pip", "install", "--quiet", "--python", folder / "bin/python", *packages)
    return folder / "bin/python"


def circuit():
    return SmallCarWorld("wide", scenarios("train", 1)[0], 1)


def test_the_part_drives_in_donkeycars_own_loop_and_stops_in_the_dark(car, python):
    car.run("steer", "export", "production", "--format", "donkeycar-part", "steer_pilot")
    lines = re.search(r"```python\n(.*?)```", (ROOT / "docs/how-to/donkeycar.md").read_text(), re.S)
    world, lit, throttles = circuit(), 500, []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(120)
        arguments = IN_ITS_LOOP % lines[1], str(listener.getsockname()[1]), str(lit + 30)
        vehicle = Server([python, "-I", "-c", *arguments], car.root, car.env)
        try:
            with listener.accept()[0] as link, link.makefile("rwb") as stream:
                for step in range(lit + 20):
                    is_lit = step < lit and step != 100
                    stream.write((world.frame() * is_lit).tobytes())
                    stream.flush()
                    command = Command(*map(float, stream.readline().split()))
                    throttles.append(command.throttle)
                    assert not world.step(command).off_road or step >= lit
        finally:
            vehicle.stop()
    assert world.state().distance_m > 200
    assert min(throttles[:lit]) > 0.2 and throttles[-5:] == [0] * 5


def test_donkeycars_own_loader_gets_our_steering(car, python, tmp_path):
    np.save(tmp_path / "frames.npy", car.frames)
    output = car.run(python, "-I", "-c", ON_THE_CAR, tmp_path / "frames.npy")
    commands = np.array(json.loads(re.search(r"^\[\[.*", output, re.MULTILINE)[0]))
    assert commands == pytest.approx(car.commands, abs=1e-3)
    assert 0.3 <= commands[:, 1].min() < commands[:, 1].max() <= 0.46


@pytest.mark.parametrize("form", ["keras", "litert", "onnx"])
def test_every_form_takes_the_cars_own_frames(car, form):
    from steer.train.runtimes import RUNTIMES

    out = car.root / f"other.{form.replace('litert', 'tflite')}"
    car.run("steer", "export", "production", "--format", form, out)
    steer = RUNTIMES[form][1](out)
    assert [*map(steer, car.frames)] == pytest.approx(car.commands[:, 0], abs=1e-3)


def test_so_does_the_registered_model(car):
    steering = _load_pyfunc(str(car.root / "models/production")).predict(car.frames)
    assert steering == pytest.approx(car.commands[:, 0], abs=1e-3)
    exported = DonkeycarPilot(car.root / "pilot.tflite")
    assert exported.act(car.frames[0]) == pytest.approx(car.commands[0], abs=1e-3)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("python stages/drive.py --port 0", "cannot drive the Udacity simulator's car"),
        ("steer video", "cannot drive the Udacity simulator's car"),
        ("steer compare 1", "is for the Udacity simulator's car"),
        ("steer promote 1", "is for the Udacity simulator's car"),
        ("steer export 1 --format donkeycar a.tflite", "would not drive a Donkeycar"),
        ("steer sim --car tall --pilot pilot.tflite", "160x120 frames, and this car's are 224x168"),
    ],
)
def test_a_model_is_refused_another_cars_frames(car, command, cause):
    assert cause in car.run(*command.split(), fails=True)


def test_the_other_commands_work_on_it(car):
    assert "version 1" not in car.run("steer", "compare")
    assert "Wrote" in car.run("steer", "video", "--replay", "--seconds", 1)
    assert "Production" in car.run("steer", "models")


def test_a_pilot_for_donkeycars_loop_is_replayed_beside_ours(car):
    said = car.run("steer", "compare", "production", "pilot.tflite")
    assert "may have learnt" in said
    table = pd.read_csv(car.root / "build/compare/validation.csv", index_col=0)
    ours, theirs = table.loc[["production", "pilot.tflite"], "replay.driven_s"]
    assert (
        theirs == pytest.approx(ours, rel=0.02)
        and table.at["pilot.tflite", "replay.departures"] == 0
    )
    assert "Wrote" in car.run("steer", "video", "pilot.tflite", "--replay", "--seconds", 1)


@pytest.fixture(scope="module")
def with_a_refused_model(car, tmp_path_factory):
    clone = car.copy(tmp_path_factory.mktemp("refused") / "project")
    clone.commit()
    clone.run("steer", "recipe", "never-steer")
    return clone


@pytest.mark.parametrize("check", [check_reports, check_a_departure_is_played])
def test_the_pages_show_what_happened(browser, with_a_refused_model, check):  # noqa: F811
    check(browser, with_a_refused_model, 2, 3, "tub")


@contextmanager
def recorded_in_the_donkey_simulator(clone, folder):
    """Yield its end of the link, past the menu, and the drive server."""
    with donkey_sim() as sim:
        options = "--port=0", "--donkey-sim", sim.address, "--record", folder
        server = Server(["python", "stages/drive.py", *options], clone.root, clone.env)
        try:
            sim.accept()
            sim.menu()
            yield sim, server
        finally:
            server.stop()


def command_for(world, sim):
    state = world.state()
    answer = sim.ask(encode_jpeg(world.frame()), cte=state.offset_m, speed=state.speed_mps / 8)
    return Command(float(answer["steering"]), float(answer["throttle"]))


def test_a_round_through_the_donkey_simulators_protocol(car, tmp_path):
    clone, world, is_jammed = car.copy(tmp_path / "project"), circuit(), False
    with recorded_in_the_donkey_simulator(clone, tmp_path / "monday") as (sim, server):
        for step in range(900):
            steering, throttle = command_for(world, sim)
            is_jammed |= step == 400  # so that there is a departure to count
            if world.step(Command(1.0 if is_jammed else steering, throttle)).off_road:
                world.recentre()
                is_jammed = False
        in_the_dark = [sim.ask(encode_jpeg(world.frame() * 0)) for _ in range(10)][-1]
        assert (float(in_the_dark["throttle"]), in_the_dark["brake"]) == (0, "1.0")
    assert "Model: version 2" in server.output and "departures 1" in server.output
    assert re.search(r"\n2 +simulator +1 ", clone.run("steer", "models"))
    clone.run("steer", "add", tmp_path / "monday")
    said = clone.run("dvc", "repro")
    assert "monday: its true offset stands in for the survey" in said
    assert "Replay of data, validation: 0 departures" in said


def test_with_no_tub_a_drive_of_base_gives_a_first_pilot(tmp_path):
    clone = Clone.create(tmp_path / "project")
    world = SmallWorld("hall", "wide", scenarios("train", 3)[2], 99)
    with recorded_in_the_donkey_simulator(clone, tmp_path / "first") as (sim, _):
        for _ in range(2400):
            steering, throttle = command_for(world, sim)
            # That simulator's motor is stronger.
            if world.step(Command(steering, 4 * throttle)).off_road:
                world.recentre()
    assert "Applied recipes/donkeycar.yaml" in clone.run("steer", "add", tmp_path / "first")
    said = clone.run("dvc", "repro")
    assert "first: its true offset stands in" in said and "Promoted version" in said
