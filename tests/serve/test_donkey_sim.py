"""`--donkey-sim`, against an imitation of that simulator over a real socket."""

import json
import re
import signal
import socket
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from benchmarks.donkey_sim import donkey_sim, line_of
from steer.car.images import encode_jpeg
from steer.sim.scenarios import scenarios
from steer.sim.small.world import SmallWorld
from tests.serve.unity import Server

BLACK = encode_jpeg(np.zeros((120, 160, 3), np.uint8))


@pytest.fixture(scope="module")
def world():
    return SmallWorld("hall", "wide", scenarios("validation", 3)[2], 1)


@pytest.fixture(scope="module")
def seen_from(world):
    def jpeg(offset_m):
        world.place(10, offset_m)
        return encode_jpeg(world.frame())

    return {"left": jpeg(-1.2), "middle": jpeg(0), "right": jpeg(1.2)}


@pytest.fixture
def linked(project, env):
    @contextmanager
    def linked(*options):
        with donkey_sim() as sim:
            command = "stages/drive.py", "--port", "0", "--donkey-sim", sim.address, *options
            server = Server([sys.executable, *command], project, env)
            try:
                sim.accept()
                yield sim, server
            finally:
                server.stop()
        assert "Traceback" not in server.output

    return linked


def recorded(folder):
    return [json.loads(line) for line in (folder / "donkey_drive.jsonl").read_text().splitlines()]


def test_with_no_tub_base_drives_whichever_way_the_messages_come(linked, seen_from, project):
    with linked("--record", "drive") as (sim, server):
        assert sim.menu() == "generated_track"
        steering = {
            side: [float(sim.ask(jpeg)["steering"]) for _ in range(20)][-1]
            for side, jpeg in seen_from.items()
        }
        assert steering["left"] > steering["middle"] > steering["right"]

        line = sim.telemetry(seen_from["middle"], speed=1.5, cte=-0.25, accel_x=1e-05)
        line = re.sub(rb"(:-?\d+)\.(\d)", rb"\1,\2", line).replace(b"1e-05", b"1,0E-05")
        for start in range(0, len(line), 700):  # in a comma locale, and in pieces
            sim.link.sendall(line[start : start + 700])
        assert float(sim.receive()["throttle"]) > 0

        # Joined, as when frames come faster than they are answered. The oldest hit something.
        late = [sim.telemetry(BLACK, hit="cone"), line_of("ping"), b"{broken\n", b"[]\n"]
        sim.link.sendall(b"".join([*late, sim.telemetry(BLACK, speed=8.0, gyro_w=1.0)]))
        sim.receive()
        assert float([sim.ask(BLACK) for _ in range(10)][-1]["throttle"]) > 0  # its rig is a guess
        sim.link.close()
        assert server.process.wait(60) == 0
    assert "Model: base" in server.output and "collisions 1" in server.output
    speeds = [row["speed_mps"] for row in recorded(project / "drive") if "image" in row]
    assert speeds == [1.25] * 60 + [1.5, 1.0] + [1.25] * 10  # the older form's is 8 times as much
    assert [row["cte"] for row in recorded(project / "drive") if row.get("cte")] == [-0.25]


def test_laps_and_departures_are_counted_and_a_car_that_is_far_out_is_put_back(linked, seen_from):
    frame = seen_from["middle"]
    with linked("--scene", "warehouse") as (sim, server):
        sim.send("car_loaded")  # another scene is open
        assert sim.receive() == {"msg_type": "exit_scene"}
        assert sim.menu() == "warehouse"
        assert sim.ask(frame, cte=40.0)["msg_type"] == "control"  # as just after a start
        for index, at_s in ((0, 1.0), (1, 9.0), (0, 21.5)):
            sim.send("collision_with_starting_line", starting_line_index=index, timeStamp=at_s)
        answers = [sim.ask(frame, cte=-step / 5)["msg_type"] for step in range(42)]
        assert answers == ["control"] * 41 + ["reset_car"]
        assert sim.ask(frame, cte=0.0)["brake"] == "1.0"  # while it settles
        assert [sim.ask(frame, cte=0.0) for _ in range(25)][-1]["brake"] == "0.0"
        assert server.stop(signal.SIGINT) == 0
        assert sim.receive()["brake"] == "1.0"  # or the last throttle would stay in force
    assert re.search(r"departures 1\b.*laps of 20.5 s", server.output)
    assert "resets 1" in server.output


def test_a_scene_that_it_lacks_is_refused_with_those_that_it_has(linked):
    with linked("--scene", "moon") as (sim, server):
        with pytest.raises(ConnectionError):
            sim.menu()
        assert server.process.wait(60) == 1
    assert "no scene 'moon'" in server.output and "warehouse" in server.output


def test_a_simulator_that_is_not_running_and_a_model_for_another_car_are_explained(run):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        command = "stages/drive.py", "--port=0", f"--donkey-sim=127.0.0.1:{unused.getsockname()[1]}"
        assert "no Donkey simulator at" in run(*command).stderr
        assert "cannot drive the Donkey simulator's" in run(*command, "model.tflite").stderr
