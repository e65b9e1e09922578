import csv
import shutil
import zipfile

import numpy as np
import pytest

from steer.car.images import encode_jpeg
from steer.recordings import tree
from steer.recordings.find import find_recordings
from tests.recordings.builders import contents, images, jpeg, write_recording


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def test_it_shows_rows_clips_rate_cameras_and_reasons(tmp_path, steer, inspect):
    lap = write_recording(tmp_path / "lap", 10, steering=0.5)
    write_recording(lap, 10, start_s=60, steering=0)
    with (lap / "driving_log.csv").open("a") as log:
        log.write("a.jpg,b.jpg,c.jpg,7,1,0,30.1\n")
    (found,) = inspect(lap)
    expected = {
        "name": "lap", "rows": 20, "steering_mean": 0.25, "speed_mean": pytest.approx(30.19),
        "clips": 2, "rate_hz": 10, "cameras": ["center", "left", "right"], "images": 60,
        "dropped": {"impossible value": [21]},
    }  # fmt: skip
    assert {key: found[key] for key in expected} == expected
    assert "impossible value: row 21" in steer("inspect", lap)


def test_it_works_without_the_images(tmp_path, inspect):
    lap = write_recording(tmp_path / "lap")
    shutil.rmtree(lap / "IMG")
    (found,) = inspect(lap / "driving_log.csv")
    assert (found["rows"], found["images"], found["image_problems"]) == (20, 0, [])


def test_bad_images_are_named_by_row(tmp_path, inspect):
    lap = write_recording(tmp_path / "lap")
    missing, empty, cut, zeroed, huge, *_ = images(lap)
    missing.unlink()
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-200])
    zeroed.write_bytes(zeroed.read_bytes()[:-200] + bytes(200))
    huge.write_bytes(bytes(5 * 2**20))
    assert [(each["row"], each["problem"]) for each in inspect(lap)[0]["image_problems"]] == [
        (1, "missing image"), (2, "empty image"), (3, "broken image"), (4, "broken image"),
        (5, "oversized image"),
    ]  # fmt: skip


@pytest.mark.parametrize("folder", ["img", "frames", "pictures/day 1", "."])
def test_images_are_found_in_a_folder_of_another_name(tmp_path, inspect, folder):
    lap = write_recording(tmp_path / "lap", 2)
    (lap / folder).mkdir(parents=True, exist_ok=True)
    for image in list((lap / "IMG").iterdir()):
        image.rename(lap / folder / image.name.upper())
    assert inspect(lap)[0]["images"] == 6


def test_of_two_folders_with_the_same_names_the_log_chooses(tmp_path):
    log = "C:/laps/b/IMG/0.jpg,,,0.1,1,0,30\n"
    members = {"driving_log.csv": log, "a/IMG/0.jpg": jpeg("a"), "b/IMG/0.jpg": jpeg("b")}
    (source,) = find_recordings(zipped(tmp_path / "lap.zip", members))
    assert source.image("0.jpg") == jpeg("b")


def test_a_zip_as_downloaded_is_read_like_its_folder(tmp_path, inspect):
    files = contents(write_recording(tmp_path / "lap"))
    members = {f"data/{name}": data for name, data in files.items()}
    members |= {"__MACOSX/data/._driving_log.csv": b"\0\5\26\7", "data/.DS_Store": b""}
    assert inspect(zipped(tmp_path / "lap.zip", members)) == inspect(tmp_path / "lap")


def test_a_folder_of_runs_may_hold_folders_and_zips(tmp_path, inspect):
    for name in ("one", "day 2/two"):
        write_recording(tmp_path / "runs" / name, 2)
    for name in ("one", "three"):
        shutil.make_archive(tmp_path / "runs" / name, "zip", tmp_path / "runs/one")
    assert [found["name"] for found in inspect(tmp_path / "runs")] == ["day 2-two", "one", "three"]


def test_no_path_or_link_reads_outside_the_recording(tmp_path):
    outside = tmp_path / "outside.jpg"
    outside.write_bytes(jpeg("outside"))
    log = f"{outside},../outside.jpg,link.jpg,0,1,0,30\n"
    (tmp_path / "lap").mkdir()
    (tmp_path / "lap/driving_log.csv").write_text(log)
    (tmp_path / "lap/link.jpg").symlink_to(outside)
    (tmp_path / "lap/IMG").symlink_to(tmp_path)
    zipped(tmp_path / "lap.zip", {"driving_log.csv": log, "../outside.jpg": jpeg("outside")})
    for name, passed_over in (("lap", ["IMG", "link.jpg"]), ("lap.zip", ["../outside.jpg"])):
        (source,) = find_recordings(tmp_path / name)
        assert (source.image_names(), source.not_followed()) == (set(), passed_over)


@pytest.mark.parametrize("file", ["record_7.json", "catalog_0.catalog"])
def test_an_unusable_tub_is_refused_and_hides_no_other_run(tmp_path, steer, file):
    write_recording(tmp_path / "lap", 2)
    (tmp_path / "car").mkdir()
    (tmp_path / "car" / file).write_text("{}")
    with pytest.raises(SystemExit, match="car is a Donkeycar tub with no usable record"):
        steer("inspect", tmp_path / "car")
    assert "2 usable" in steer("inspect", tmp_path)


def test_frames_of_another_size_are_refused(tmp_path, steer):
    lap = write_recording(tmp_path / "lap", 2)
    for image in (lap / "IMG").iterdir():
        image.write_bytes(encode_jpeg(np.zeros((120, 160, 3), np.uint8)))
    with pytest.raises(SystemExit, match=r"lap has 160x120 frames.*320x160"):
        steer("inspect", lap)


def test_what_is_no_recording_is_refused(tmp_path, steer, monkeypatch):
    whole = zipped(tmp_path / "whole.zip", {"driving_log.csv": bytes(2000)})
    (tmp_path / "cut.zip").write_bytes(whole.read_bytes()[:-30])
    zipped(tmp_path / "log.xlsx", {"xl/workbook.xml": ""})
    (tmp_path / "empty").mkdir()
    monkeypatch.setattr(tree, "MAX_UNZIPPED_BYTES", 1000)
    for name, message in {
        "absent": "not a file or folder",
        "empty": "holds no driving_log.csv",
        "cut.zip": "damaged or cut short",
        "whole.zip": "unzips to over",
        "log.xlsx": "Save the sheet as CSV",
    }.items():
        with pytest.raises(SystemExit, match=message):
            steer("inspect", tmp_path / name)


def test_real_logs_give_their_known_values(shared, inspect):
    with (shared / "logs/expected.csv").open() as file:
        known = list(csv.DictReader(file))
    assert known
    for expected in known:
        path = shared / "logs" / expected["file"]
        if not expected["rows"]:
            with pytest.raises(SystemExit, match="Row 1 has 3 columns"):
                inspect(path)
            continue
        (found,) = inspect(path)
        for key, tolerance in (("rows", 0), ("steering_mean", 1e-6), ("speed_mean", 1e-4)):
            assert found[key] == pytest.approx(float(expected[key]), abs=tolerance), path.name
