"""stages/drive.py, as a user runs it."""

import re
import signal
import socket
from pathlib import Path

import psutil
import pytest

from steer.car.images import decode_jpeg, encode_jpeg
from tests.keras_import.old_files import KERAS_1, OldNet, frames, lambda_layer
from tests.serve.parts import picture
from tests.serve.registry import drives_of, register
from tests.serve.unity import Unity, drive_server, telemetry

RED, BLUE = picture(200, 40), picture(40, 200)
OLD_FRAME = "2017_02_12_11_46_40_998.jpg"
SUMMARY = r"ended: time [\d.]+ s, distance \d+ m, frames {}, latency .* takeovers {}"


def has_tensorflow(server):
    maps = psutil.Process(server.process.pid).memory_maps()
    assert any("ai_edge_litert" in library.path for library in maps)
    return any("tensorflow" in Path(library.path).parts for library in maps)


def test_production_drives_at_its_judged_speed_and_every_ending_is_kept(registered, env):
    project = registered
    register(project, -1.0, 25.0)

    with drive_server(cwd=project, env=env) as server:
        assert "version 1, Production, at 12 mph" in server.output
        for count, leave in ((1, Unity.close), (2, Unity.quit)):
            car = Unity(server.port).greeted()
            assert all(car.steer(picture(200 + n * 10))[0] > 0.5 for n in range(count))
            leave(car)
            server.wait_for(SUMMARY.format(count, 0) + r"[\s\S]*Kept with version 1")
        assert not has_tensorflow(server)
        with Unity(server.port) as car:
            assert car.greeted().steer(RED, "11.0000")[1] > 0 > car.steer(RED, "13.0000")[1]
            assert car.owed_nothing()  # which is a takeover
            car.steer(RED)
            server.process.send_signal(signal.SIGINT)
            server.wait_for(SUMMARY.format(3, 1))
            server.stop(signal.SIGINT)  # an impatient second one
    kept = [(drive["frames"], drive["takeovers"]) for drive in drives_of(project, 1)]
    assert kept == [(1, 0), (2, 0), (3, 1)]

    (project / "params.yaml").unlink()  # so today's crop cannot change how an old version drives
    with drive_server("--model", "models:/steer/2", cwd=project, env=env) as second:
        assert "version 2, at 25 mph" in second.output
        with Unity(second.port) as car:
            assert car.greeted().steer(RED)[0] < -0.5
            assert second.stop(signal.SIGTERM) == 0
        second.wait_for(SUMMARY.format(1, 0))
    assert [drive["frames"] for drive in drives_of(project, 2)] == [1]
    assert "Traceback" not in server.output + second.output


def test_with_nothing_promoted_it_names_the_next_command(run):
    done = run("stages/drive.py", "--port", 0)
    assert done.returncode == 1
    assert re.fullmatch(r"error: no model has been promoted yet\..*`dvc repro`.*\n", done.stderr)


def test_a_taken_port_is_one_line_and_costs_no_frames(run, project):
    (project / "run1").mkdir()
    (project / "run1" / OLD_FRAME).write_bytes(RED)
    # Another eventlet server would offer to share its port in this way.
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as other:
        port = other.getsockname()[1]
        done = run("stages/drive.py", "model.tflite", "run1", "--overwrite", "--port", port)
    assert done.returncode == 1
    assert re.fullmatch(rf"error: port {port} is taken.*--port.*\n", done.stderr)
    assert (project / "run1" / OLD_FRAME).read_bytes() == RED


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.tflite"], "there is no model at gone.tflite"),
        (["model.tflite", "--speed", "nan"], "--speed is in mph"),
        (["model.tflite", "--crop", 60, 25], "--crop describes an old Keras file"),
        (["model.tflite", "stages"], "--overwrite"),
        (["model.tflite", "--watch"], "--watch follows Production"),
    ],
)
def test_a_mistake_in_the_command_is_explained(run, arguments, message):
    done = run("stages/drive.py", *arguments, "--port", 0)
    assert done.returncode
    assert message in done.stderr


def test_frames_are_saved_as_sent_and_overwrite_deletes_only_frames(project, env):
    folder = project / "run1"
    folder.mkdir()
    (folder / OLD_FRAME).write_bytes(RED)
    (folder / "notes.txt").write_text("mine")
    with (
        drive_server("model.tflite", "run1", "--overwrite", cwd=project, env=env) as server,
        Unity(server.port) as car,
    ):
        car.greeted()
        for jpeg in (BLUE, b"broken", RED):
            car.steer(jpeg)
    *saved, notes = sorted(folder.iterdir())
    assert [frame.read_bytes() for frame in saved] == [BLUE, RED]
    assert all(re.fullmatch(r"20\d\d(_\d\d){5}_\d{3}\.jpg", frame.name) for frame in saved)
    assert notes.read_text() == "mine"


def test_the_decimal_mark_can_be_forced_and_only_loopback_is_bound(project, env):
    with (
        drive_server("model.tflite", "--decimal", "comma", cwd=project, env=env) as server,
        Unity(server.port) as car,
    ):
        assert car.greeted().ask(telemetry(RED, "9.0000"))[1]["throttle"] == "1,000000"
        bound = psutil.Process(server.process.pid).net_connections()
        assert {link.laddr.ip for link in bound} == {"127.0.0.1"}


@pytest.mark.slow
@pytest.mark.parametrize("file", ["model.h5", "model.json"])
def test_the_course_s_commands_drive_an_old_keras_file(project, env, run, file):
    net, jpeg = OldNet(KERAS_1, first=[lambda_layer()]), encode_jpeg(frames()[0])
    (net.save if file == "model.h5" else net.save_pair)(project / file)
    assert "--divide-by" in run("stages/drive.py", file, "run1", "--port", 0).stderr

    scale = "--divide-by", 255, "--offset", -0.5
    with (
        drive_server(file, "run1", *scale, cwd=project, env=env) as server,
        Unity(server.port) as car,
    ):
        expected = net(decode_jpeg(jpeg) / 255 - 0.5)
        assert car.greeted().steer(jpeg)[0] == pytest.approx(expected, abs=1e-4)
        assert not has_tensorflow(server)
    assert "run1.mp4: 1 frames" in run("stages/video.py", "run1", "--fps", 48).stdout
