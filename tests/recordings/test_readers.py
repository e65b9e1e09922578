"""Which reader opens a stored recording: the one that it names, or that of its release."""

import json
import shutil
import zipfile
from functools import cached_property

import pytest

from steer.base.yaml import read_yaml
from steer.dataset.frames import Frames
from steer.recordings.entries import left_over
from steer.recordings.log import PERSON, PILOT, Log, Row
from steer.recordings.readers import READERS
from steer.recordings.source import SIMULATORS, Source
from steer.recordings.stored import project_recordings
from tests.recordings.builders import contents, jpeg, write_recording
from tests.recordings.test_forks import assert_own_images, write_files, write_namesakes
from tests.recordings.test_tub import record, write_tub

RELEASES = {"0.2": "format: 1", "0.3": "format: 2"}


def store_as(release, project, folder, logs):
    """The three files that the release's `steer add` wrote. `logs` maps stored names to own."""
    files = {path.as_posix(): data for path, data in contents(folder).items()}
    members = {stored: files.pop(own) for stored, own in logs.items()} | dict(sorted(files.items()))
    path = project.raw / f"{folder.name}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            member = zipfile.ZipInfo(name, (1980, 1, 1, 0, 0, 0))
            member.create_system, member.external_attr = 3, 0o100644 << 16
            archive.writestr(member, data)
    size = path.stat().st_size
    pointer = f"outs:\n- md5: {'a' * 32}\n  size: {size}\n  hash: md5\n  path: {path.name}\n"
    if release != "0.2":
        pointer += f"meta:\n  size: {size}\n"
    path.with_suffix(".zip.dvc").write_text(pointer)
    settings = f"kind: normal\ntest_only: false\nsource: {folder.name}\norder: 1\n"
    path.with_suffix(".yaml").write_text(f"{RELEASES[release]}\n{settings}")
    return path


def test_a_recording_of_release_0_2_opens_whole_and_keeps_its_zip(project, steer, merged, tmp_path):
    lap = write_recording(tmp_path / "lap", 12, steering=0.25)
    path = store_as("0.2", project, lap, {"driving_log.csv": "driving_log.csv"})
    stored, rows = path.read_bytes(), merged()
    assert list(rows["drop_reason"]) == [""] * 11 + ["end of clip"]
    assert list(rows["time_s"]) == pytest.approx([1714564800 + n / 10 for n in range(12)], abs=1e-4)
    assert (set(rows["steering"]), set(rows["speed_mps"])) == ({0.25}, {30.19 * 0.44704})
    assert len(Frames(project.merged_frames)) == 36

    assert "Updated lap (normal): 12 rows, 0 new." in steer("add", lap)
    assert path.read_bytes() == stored and merged().equals(rows)


def test_a_fork_of_release_0_3_opens_whole_and_keeps_its_zip(project, steer, merged, tmp_path):
    fork = write_namesakes(tmp_path / "fork")
    path = store_as("0.3", project, fork, {"driving_log.csv": "VehicleData.txt"})
    stored, rows = path.read_bytes(), merged()
    assert_own_images(project, rows, 3)
    assert list(rows["steering"]) == [0.0, 0.1, 0.2]

    steer("add", fork)
    assert path.read_bytes() == stored and merged().equals(rows)


def test_a_tub_of_release_0_3_opens_whole_and_keeps_its_zip(project, steer, tmp_path):
    lines = [record(n, **{"user/mode": "local" if n == 2 else "user"}) for n in range(5)]
    tub = write_tub(tmp_path / "tub", lines, deleted=[3])
    (tub / "images/5_cam_image_array_.jpg").unlink()  # which no record names
    path = store_as("0.3", project, tub, {n: n for n in ("catalog_0.catalog", "manifest.json")})
    stored = path.read_bytes()
    with project_recordings(project) as [recording]:
        rows = recording.log().rows
        assert len(recording.source.image_names()) == 5
    assert list(rows["drop_reason"]) == ["", "", "steered by a pilot", "deleted", ""]
    assert list(rows["steered_by"]) == [PERSON, PERSON, PILOT, PERSON, PERSON]

    steer("add", tub)
    assert path.read_bytes() == stored
    assert read_yaml(path.with_suffix(".yaml"))["reader"] == "donkeycar"


def test_an_earlier_releases_zip_is_left_over_and_a_users_own_is_not(project, merged, tmp_path):
    lap = write_recording(tmp_path / "lap", 3)
    path = store_as("0.2", project, lap, {"driving_log.csv": "driving_log.csv"})
    for suffix in (".yaml", ".zip.dvc"):
        path.with_suffix(suffix).unlink()
    shutil.make_archive(project.raw / "mine", "zip", lap)
    assert left_over(project.raw) == [path]
    assert set(merged()["recording"]) == {"mine"}


class Angles(Source):
    """A made-up kind: angles.json lists the steering for 0.jpg, 1.jpg and so on."""

    reader, image_folder = "angles", "."
    has_side_cameras = rig_must_be_measured = pauses_often = False

    @staticmethod
    def logs_among(files):
        return [name for name in files if name == "angles.json"]

    @cached_property
    def files(self):
        return {self.log_name: self.tree.read((*self.home, self.log_name), 10_000)}

    def read_log(self):
        angles = enumerate(json.loads(self.log_bytes()))
        rows = [Row(n, f"{n}.jpg", steering=angle, speed_mps=5.0) for n, angle in angles]
        return Log(rows, {row.center: (row.center,) for row in rows})

    def car(self):
        return "a made-up car"

    def frame_size(self):
        return SIMULATORS

    def timed_rows(self, reasons, params):
        rows = self.log().rows
        return rows.assign(time_s=rows["row"] / 10, clip=0, drop_reason=reasons), []


def test_a_new_kind_of_source_is_a_class_and_a_line(
    project, steer, inspect, merged, tmp_path, monkeypatch
):
    monkeypatch.setitem(READERS, Angles.reader, Angles)
    images = {f"{n}.jpg": jpeg(str(n)) for n in range(3)}
    drive = write_files(tmp_path / "drive", {"angles.json": "[0.1, 0.2, 0.3]", **images})
    assert inspect(drive / "angles.json")[0]["usable_rows"] == 3
    assert "Added drive (normal): 3 rows." in steer("add", drive)
    assert read_yaml(project.raw / "drive.yaml")["reader"] == "angles"
    rows = merged()
    assert (list(rows["steering"]), set(rows["speed_mps"])) == ([0.1, 0.2, 0.3], {5.0})
    assert list(map(Frames(project.merged_frames).jpeg, rows["center"])) == [*images.values()]
    with pytest.raises(SystemExit, match="drive is from a made-up car and lap is from the Udacity"):
        steer("add", write_recording(tmp_path / "lap", 2))
