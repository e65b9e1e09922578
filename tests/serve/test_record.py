"""`--record` writes a drive that the other commands read."""

import signal
import time

import pytest

from steer.base.errors import SteerError
from steer.car.pilot import MPS_PER_MPH
from steer.recordings.drive import UdacityDrive
from steer.serve.recorder import Recorder
from tests.recordings.conftest import merged, project  # noqa: F401
from tests.serve.conftest import new_project
from tests.serve.parts import picture
from tests.serve.unity import Unity, drive_server, telemetry

STEP = {"Steer-Frame-Seconds": "0.1"}


def drive(port, reds, takeover_at=None):
    with Unity(port, STEP) as unity:
        unity.event()
        for red in reds:
            if red == takeover_at:
                assert unity.owed_nothing()
            unity.ask(telemetry(picture(red), "20.0", cte=f"{red / 1000}"))


def test_it_survives_a_kill_and_gains_the_next_drive(tmp_path, env, project, merged):  # noqa: F811
    from steer.recordings.add import add

    served, folder = new_project(tmp_path / "served"), tmp_path / "monday"
    log, options = folder / "drive.jsonl", ("model.tflite", "--record", folder)
    with drive_server(*options, cwd=served, env=env) as server:
        drive(server.port, range(100, 160, 3), takeover_at=130)
        while log.read_text().count("image") < 20:
            time.sleep(0.05)
        server.stop(signal.SIGKILL)
    with log.open("a") as torn:
        torn.write('{"stamp_s": 17')
    with drive_server(*options, cwd=served, env=env) as server:
        drive(server.port, range(160, 190, 3))
    assert '"model": "model.tflite' in log.read_text()

    list(add(project, folder, None, None, None))
    rows = merged().query("drop_reason == '' and not simulated")
    assert rows["cte"].tolist() == pytest.approx([red / 1000 for red in range(100, 190, 3)])
    assert rows["steering"].iloc[0] == pytest.approx(60 / 255, abs=0.02)
    assert rows["speed_mps"].tolist() == pytest.approx([20 * MPS_PER_MPH] * 30)
    assert rows.groupby("clip").size().tolist() == [10, 10, 10]
    assert rows["event"].tolist() == [""] * 9 + ["takeover"] + [""] * 20
    assert set(rows["kind"]) == {"pilot"}


def test_it_keeps_out_of_other_folders_and_of_another_servers(tmp_path):
    def recorder(folder):
        return Recorder(folder, UdacityDrive, pytest.fail)

    (tmp_path / "notes.txt").touch()
    with pytest.raises(SteerError, match="holds something else"):
        recorder(tmp_path)
    with pytest.raises(SteerError, match="a file is in the way"):
        recorder(tmp_path / "notes.txt/monday")
    with recorder(tmp_path / "new").running(), pytest.raises(SteerError, match="another server"):
        recorder(tmp_path / "new").running().__enter__()
