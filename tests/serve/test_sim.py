import json
import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest

from steer.car.pilot import MPS_PER_MPH, Autopilot
from steer.car.rollout import rollout
from steer.judge.drive import DriveScore
from steer.judge.track import WiredWorld
from steer.pilot.network import Network
from steer.serve.client import remote_pilot
from steer.sim.scenarios import scenarios
from steer.sim.world import RATE_HZ, TrackWorld
from tests.serve.conftest import ROOT
from tests.serve.echo_server import EchoPilot
from tests.serve.parts import read_video, write_model
from tests.serve.unity import drive_server


@pytest.mark.parametrize(
    ("options", "limit_m", "count"),
    [([], 99, "departures"), (["--strict"], 1, "interventions at 1 m")],
)
def test_over_the_socket_a_model_drives_as_it_does_in_process(
    steer, server, tmp_path, options, limit_m, count
):
    printed = steer("sim", "--port", server.port, "--distance", 80, "--video", "a.mp4", *options)
    policy = Network(write_model(tmp_path / "same.tflite"))
    world = WiredWorld(scenarios("test", 1)[0], 80, 0.0)
    score = DriveScore.of(rollout(world, Autopilot(policy, 20 * MPS_PER_MPH), limit_m))
    assert score.interventions
    assert re.search(rf"{count} +{score.interventions} +\d", printed)
    offset_m = float(re.search(r"mean offset +([\d.]+) m", printed)[1])
    assert offset_m == pytest.approx(score.mean_offset_m, abs=0.02)

    about, frames = read_video(tmp_path / "a.mp4")
    assert (about["codec"], about["fps"]) == ("h264", RATE_HZ)
    assert len(frames) == pytest.approx(score.time_s * RATE_HZ, abs=1)
    assert abs(frames[0].astype(int) - TrackWorld(world.scenario, 80, 0.0).frame()).mean() < 8
    # The server counts the car's time, not its own clock's.
    server.wait_for(rf"ended: time {(len(frames) - 1) / RATE_HZ:.1f} s, .* frames {len(frames)},")


def test_real_time_sleeps_for_as_long_as_the_car_drives_and_changes_no_score(
    steer, server, monkeypatch
):
    naps_s = []
    clock = SimpleNamespace(sleep=naps_s.append, monotonic=lambda: sum(naps_s))
    monkeypatch.setattr("steer.cli.sim.time", clock)
    command = "sim", "--port", server.port, "--distance", 5
    quick = steer(*command)
    assert not naps_s
    assert steer(*command, "--real-time") == quick
    assert naps_s and naps_s == pytest.approx([1 / RATE_HZ] * len(naps_s))


def test_under_a_delay_the_server_s_pilot_is_told_what_a_judge_s_is(env):
    def drive(pilot, world):
        steps = rollout(world(scenarios("test", 1)[0], 15, 9.0, 0.17), pilot)
        return np.array([(*step.command, step.seen.wheel) for step in steps])

    with (
        drive_server(cwd=ROOT, script="tests/serve/echo_server.py", env=env) as server,
        remote_pilot("127.0.0.1", server.port, 1 / RATE_HZ, 0) as remote,
    ):
        served = drive(remote, TrackWorld)
    judged = drive(EchoPilot(), WiredWorld)
    assert abs(judged[1:, 2] - judged[:-1, 0]).max() > 0.01  # the wheel is not the last command
    assert served == pytest.approx(judged, abs=2e-5)


@pytest.mark.slow
def test_a_car_that_never_moves_ends_the_drive(steer, project, env):
    with (
        drive_server("model.tflite", "--speed", 0, cwd=project, env=env) as parked,
        pytest.raises(SystemExit, match="stood still"),
    ):
        steer("sim", "--port", parked.port)


def test_a_recording_reads_back_like_any_other(steer):
    printed = steer("sim", "--record", "my lap", "--distance", 20, "--driver", "recovery-left")
    rows, command = re.search(r"Wrote (\d+) rows. Next: (.*)", printed).groups()
    assert shlex.split(command) == ["steer", "add", "--kind", "recovery-left", "my lap"]
    assert scenarios("train", 1)[0].name in printed
    (read,) = json.loads(steer("inspect", "my lap", "--json"))["recordings"]
    assert (read["rows"], read["images"]) == (int(rows), 3 * int(rows))
    assert read["speed_mean"] == pytest.approx(30, abs=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--speed", 9], "go with --record"),
        (["--record", "lap", "--video", "a.mp4"], "do not go with --record"),
        (["--video", "stages"], "is a folder"),
        (["--distance", "nan"], "must be from 1 to"),
        (["--laps", "0"], "must be from 0.01 to 1,000"),
    ],
)
def test_a_mistake_in_the_command_is_explained(steer, server, capsys, options, message):
    with pytest.raises(SystemExit) as ended:
        steer("sim", "--port", server.port, *options)
    assert message in str(ended.value) + capsys.readouterr().err
