"""The real client's habits, and its forks': repeated pictures, Esc, and events of other names."""

import json
import re
import time

import pytest

from steer.serve.server import MOST_UNKNOWN_EVENTS
from tests.serve.conftest import ROOT
from tests.serve.faulty_server import FAULTS
from tests.serve.parts import picture
from tests.serve.registry import drives_of
from tests.serve.unity import Unity, drive_server, telemetry

PICTURES = [picture(red) for red in range(50, 250, 10)]
COASTING = ("steer", {"steering_angle": "0", "throttle": "0"})


def faulty_server(place, env):
    return drive_server(place, cwd=ROOT, script="tests/serve/faulty_server.py", env=env)


def test_each_message_is_answered_and_each_picture_is_counted_and_saved_once(project, env):
    with drive_server("model.tflite", "run1", cwd=project, env=env) as server:
        with Unity(server.port) as car:
            car.greeted()
            for number, jpeg in enumerate(PICTURES):
                first, *others = car.render(jpeg, messages=number % 3 + 1)
                assert first[0] == "steer" and others == [first] * (number % 3)
            assert car.owed_nothing()
        server.wait_for(f"ended: .* frames {len(PICTURES)},")
    assert [frame.read_bytes() for frame in sorted((project / "run1").iterdir())] == PICTURES


def test_a_view_that_never_changes_still_gets_rising_throttle(server):
    with Unity(server.port) as car:
        car.greeted()
        replies = [car.render(PICTURES[0], "19.0000")[0][1] for _ in range(20)]
    throttles = [float(reply["throttle"]) for reply in replies]
    assert throttles == sorted(throttles) and throttles[-1] > throttles[0] > 0


def test_silence_ends_a_drive_and_frames_begin_another_but_not_for_a_fixed_step(env):
    with (
        faulty_server("nowhere", env) as server,
        Unity(server.port, {"Steer-Frame-Seconds": "0.1"}) as slow,
    ):
        slow.greeted().steer(PICTURES[0])
        with Unity(server.port) as car:
            car.greeted().render(PICTURES[0])
            with car.escaped():
                server.wait_for(r"ended: .* frames 1,")
            assert car.steer(PICTURES[0])[0] > 0
            name = server.wait_for(r"(Drive \d+): frames come again from 127.0.0.1")[1]
            server.wait_for(f"{name} ended: .* frames 1,")
        slow.steer(PICTURES[0])
        assert server.stop() == 0
    assert "Drive 1 ended: time 0.1 s, distance 0 m, frames 2," in server.output
    assert server.output.count(" ended: ") == 3 and "warning" not in server.output


@pytest.mark.slow
def test_after_esc_the_figures_are_kept_and_the_link_outlives_the_heartbeat(registered, env):
    with drive_server(cwd=registered, env=env) as server, Unity(server.port) as car:
        car.greeted()
        for jpeg in PICTURES:
            car.render(jpeg)
        with car.escaped():
            server.wait_for(r"Drive 1 ended: [\s\S]*Kept with version 1")
            while car.pings < 2 and server.process.poll() is None:
                time.sleep(0.5)
        assert car.steer(PICTURES[-1])[0] > 0.5
    assert [drive["frames"] for drive in drives_of(registered, 1)] == [len(PICTURES), 1]


@pytest.mark.parametrize(
    ("place", "lost", "warnings"), [("on_frame", FAULTS, 1), ("new_pilot", FAULTS - 1, 2)]
)
def test_an_exception_gives_a_reply_and_one_message_for_each_handler(env, place, lost, warnings):
    with faulty_server(place, env) as server, Unity(server.port) as car:
        car.greeted()
        replies = [car.ask(telemetry(jpeg)) for jpeg in PICTURES[:5]]
        assert [reply == COASTING for reply in replies] == [True] * lost + [False] * (5 - lost)
        assert car.owed_nothing()
    said = re.findall("warning: .*", server.output)
    assert len(said) == warnings and "Traceback" not in server.output
    assert all(
        f"broken {place}" in line and line.isprintable() and len(line) < 400 for line in said
    )


def test_an_exception_at_a_drive_s_end_stops_nothing(env):
    with faulty_server("on_end", env) as server:
        with Unity(server.port) as car:
            car.greeted().steer(PICTURES[0])
            server.wait_for("could not keep a drive's figures: TypeError")  # after the silence
            car.steer(PICTURES[1])
        server.wait_for("Drive 2 ended")
        with Unity(server.port) as car:
            car.greeted().steer(PICTURES[2])
            assert server.stop() == 0
    assert server.output.count("warning") == 1 and "Traceback" not in server.output


def test_an_unknown_event_is_named_once_printably_and_only_the_first_few(project, env):
    forks = ["lidar", "send_image", "vehicle_data"]
    odd = ["disconnect", "\x1b[2J\n\u202e\ud800é", "long" * 10_000]
    with drive_server("model.tflite", cwd=project, env=env) as server, Unity(server.port) as car:
        car.greeted()
        for name in forks * 5 + odd + [f"event {number}" for number in range(100)]:
            car.send("42" + json.dumps([name, {"telemetry": "1"}]))
        assert car.owed_nothing()
    said = re.findall("warning: .*", server.output)
    assert len(said) == MOST_UNKNOWN_EVENTS
    assert [server.output.count(f"event '{name}'") for name in forks] == [1, 1, 1]
    assert all(line.isascii() and line.isprintable() and len(line) < 250 for line in said)
