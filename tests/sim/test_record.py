import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.car.camera import RECORDING_CAMERAS
from steer.car.images import decode_jpeg, encode_jpeg
from steer.recordings.udacity.log import parse_log
from steer.sim.record import LOG, record
from steer.sim.scenarios import Scenario
from steer.sim.world import TrackWorld

SCENARIO = Scenario(0, "hills", "clear")


def test_a_recording_has_unitys_format(tmp_path):
    count = record(tmp_path / "my laps", SCENARIO, "expert", 15, 10.0)
    log = (tmp_path / "my laps" / LOG).read_bytes()
    rows = [line.split(",") for line in log.decode().splitlines()]
    assert len(rows) == count > 20 and b"\r" not in log
    assert len(list((tmp_path / "my laps/IMG").iterdir())) == 3 * count
    times_s = []
    for *paths, steering, throttle, brake, speed in rows:
        stamp = re.fullmatch(r"center_(\d{4}(_\d\d){5}_\d{3})\.jpg", Path(paths[0]).name)[1]
        names = [f"{camera}_{stamp}.jpg" for camera in ("center", "left", "right")]
        assert paths == [str(tmp_path / "my laps/IMG" / name) for name in names]
        assert abs(float(steering)) <= 1 and "0" in (throttle, brake)
        assert float(speed) == pytest.approx(22.37, abs=0.2)
        times_s.append(datetime.strptime(stamp, "%Y_%m_%d_%H_%M_%S_%f").timestamp())
    assert np.diff(times_s) == pytest.approx(1 / 15, abs=0.0011)

    world = TrackWorld(SCENARIO, 15, 10.0)
    for path, camera in zip(rows[0], RECORDING_CAMERAS, strict=False):
        assert Path(path).read_bytes() == encode_jpeg(world.frame(camera))
        assert decode_jpeg(Path(path).read_bytes()).shape == (160, 320, 3)
    assert float(rows[0][3]) == pytest.approx(world.track.pursue(world.position, 5), abs=1e-6)
    assert len(parse_log(log, LOG).records) == count


def test_an_earlier_recording_is_left_alone(tmp_path):
    (tmp_path / LOG).write_text("mine")
    with pytest.raises(SteerError, match="already holds a recording"):
        record(tmp_path, SCENARIO, "expert", 5, 10.0)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_file_in_the_way_and_an_unknown_driver_are_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SteerError, match="a file is in the way"):
        record(tmp_path / "file/laps", SCENARIO, "expert", 5, 10.0)
    with pytest.raises(SteerError, match="keyboard, wandering"):
        record(tmp_path / "laps", SCENARIO, "mouse", 5, 10.0)
    assert not (tmp_path / "laps").exists()


def test_different_drives_share_no_time_stamp(tmp_path):
    names = []
    for folder, driver in enumerate(["keyboard", "keyboard", "recovery-left"]):
        record(tmp_path / str(folder), SCENARIO, driver, 2, 10.0)
        names.append({path.name for path in (tmp_path / f"{folder}/IMG").iterdir()})
    assert names[0] == names[1] and not names[0] & names[2]
