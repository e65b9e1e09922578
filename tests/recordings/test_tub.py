"""Donkeycar's tubs, as people have them."""

import json
import shutil

import numpy as np
import pytest

from steer.base.yaml import read_yaml
from steer.car.images import encode_jpeg
from steer.dataset.merge import unpacked_rows
from steer.params import flatten
from steer.recordings.add import add
from steer.recordings.entries import left_over
from steer.recordings.ledger import POWER_CUT
from steer.recordings.stored import project_recordings
from tests.conftest import ROOT
from tests.pipeline.clone import write_winding_road
from tests.recordings.builders import python

FRAME = encode_jpeg(np.full((120, 160, 3), 128, np.uint8))


def record(index, step_ms=50, **changes):
    fields = {
        "_index": index, "_timestamp_ms": 1714564800000 + step_ms * index,
        "_session_id": "24-05-01_0", "cam/image_array": f"{index}_cam_image_array_.jpg",
        "user/angle": 0.5, "user/mode": "user", "user/throttle": 0.3,
    }  # fmt: skip
    return json.dumps(fields | changes, sort_keys=True)


def write_tub(folder, *catalogs, deleted=()):
    (folder / "images").mkdir(parents=True)
    paths = [f"catalog_{number}.catalog" for number in range(len(catalogs))]
    state = {"paths": paths, "current_index": 0, "max_len": 1000, "deleted_indexes": [*deleted]}
    (folder / "manifest.json").write_text(f"[]\n[]\n{{}}\n{{}}\n{json.dumps(state)}\n")
    for path, lines in zip(paths, catalogs, strict=True):
        (folder / path).write_text("\n".join(lines))
    for index in range(sum(map(len, catalogs)) + 1):
        (folder / f"images/{index}_cam_image_array_.jpg").write_bytes(FRAME)
    return folder


def test_every_record_is_used_or_has_its_reason(tmp_path, inspect):
    lines = [record(index) for index in range(20)]
    lines[5] = record(5, **{"user/mode": "local_angle"})  # with no steering of the pilot's
    lines[6] = record(6).replace("user/angle", "user/steering")
    lines[7] = record(7, **{"user/angle": None})
    lines[8] = record(8, **{"user/angle": 25})
    lines[9] = record(9, **{"user/angle": 1.02})
    lines[10] = record(10, **{"user/angle": 0.0, "cam/image_array": "\ud800.jpg"})
    lines[19] = lines[19][:40] + "\0" * 99
    tub = write_tub(tmp_path / "data", lines[:10], lines[10:], deleted=[2, 3])
    (tub / "._catalog_0.catalog").write_bytes(b"\0\5\26\7")
    (tub / "images/12_cam_image_array_.jpg").unlink()
    (tub / "images/13_cam_image_array_.jpg").write_bytes(b"")

    (found,) = inspect(tub)
    assert found["dropped"] == {
        "deleted": [2, 3], "steered by a pilot": [5], "no steering": [7],
        "impossible value": [8], "lost in a power cut": [19],
    }  # fmt: skip
    problems = [(each["row"], each["problem"]) for each in found["image_problems"]]
    assert problems == [(10, "missing image"), (12, "missing image"), (13, "empty image")]
    expected = {
        "usable_rows": 14, "steering_mean": 0.5, "speed_mean": None, "clips": 4, "rate_hz": 20,
        "steering_max": 1, "cameras": ["center"], "frame_size": [160, 120],
    }  # fmt: skip
    assert found.items() >= expected.items()
    assert inspect(shutil.make_archive(tmp_path / "data", "zip", tub)) == [found]


def test_a_pilots_rows_have_its_controls_and_the_persons_return_is_a_takeover(tmp_path, project):
    pilots = {"user/mode": "local", "pilot/angle": -0.2, "pilot/throttle": 0.6}
    lines = [record(n, **pilots if 10 <= n < 30 else {}) for n in range(120)]
    list(add(project, write_tub(tmp_path / "tub", lines), None, None, None))
    with project_recordings(project) as [recording]:
        rows = unpacked_rows(recording, project.params().merge)
    assert rows["kind"].tolist() == [
        *["normal"] * 10,
        *["pilot"] * 20,
        *["rescue"] * 60,
        *["normal"] * 30,
    ]
    assert rows.loc[29, ["steering", "pedal", "event"]].tolist() == [-0.2, 0.6, "takeover"]
    assert rows.groupby("clip").size().tolist() == [10, 20, 90]


def test_a_power_cut_loses_only_the_torn_record(tmp_path, inspect):
    after = [record(index, _session_id="24-05-01_1") for index in (2, 3)]
    tub = write_tub(tmp_path / "tub", [record(0), record(1), record(2)[:30] + after[0], after[1]])
    (found,) = inspect(tub)
    assert (found["usable_rows"], found["clips"], found["dropped"]) == (4, 2, {POWER_CUT: [2]})


def test_the_images_that_a_power_cut_left_unwritten_are_no_fault(tmp_path, inspect):
    lines = [record(n, _session_id=f"24-05-01_{n // 30}") for n in range(60)]
    tub = write_tub(tmp_path / "tub", lines)
    for number, left in ((10, 0), (26, 0), (28, 200), (29, 0), (59, 0)):
        (tub / f"images/{number}_cam_image_array_.jpg").write_bytes(FRAME[:left])
    (found,) = inspect(tub)
    assert (found["usable_rows"], found["dropped"]) == (56, {POWER_CUT: [26, 28, 29, 59]})
    assert [each["row"] for each in found["image_problems"]] == [10]


@pytest.mark.parametrize("kept_bytes", [0, -5, -60])
def test_a_manifest_cut_short_brings_no_deleted_row_back(tmp_path, project, steer, kept_bytes):
    tub = write_tub(tmp_path / "tub", [record(n) for n in range(9)], deleted=[3, 4])
    steer("add", tub)
    stored, manifest = (project.raw / "tub.zip").read_bytes(), tub / "manifest.json"
    manifest.write_bytes(manifest.read_bytes()[:kept_bytes])
    with pytest.raises(SystemExit, match=r"manifest\.json in tub is cut short"):
        steer("add", tub)
    assert (project.raw / "tub.zip").read_bytes() == stored

    manifest.unlink()
    said = steer("add", tub)
    assert "2 rows that its stored copy has as deleted count again" in said
    assert "no manifest.json says" in said
    assert (project.root / "data/aside/tub/tub.zip").read_bytes() == stored


def test_a_missing_catalog_is_named(tmp_path, project, steer, merged, capsys):
    tub = write_tub(tmp_path / "tub", *([record(n), record(n + 1)] for n in (0, 2, 4, 6)))
    for number in (1, 3):
        (tub / f"catalog_{number}.catalog").unlink()
    outputs = [steer("inspect", tub), steer("add", tub)]
    merged()
    for said in (*outputs, capsys.readouterr().out):
        assert "lacks catalog_1.catalog, catalog_3.catalog" in said and "rows 2-3" in said


def test_several_paths_are_added_and_an_empty_tub_is_named(tmp_path, project, capsys):
    write_tub(tmp_path / "data/good", [record(n) for n in range(9)])
    write_tub(tmp_path / "data/empty", [])
    other = write_tub(tmp_path / "other", [record(n, **{"user/angle": 0.1}) for n in range(20, 24)])
    for number in range(20, 24):
        (other / f"images/{number}_cam_image_array_.jpg").write_bytes(FRAME)
    done = python(project, "-m", "steer", "add", tmp_path / "data", tmp_path / "nowhere")
    assert "nowhere is not a file" in done.stderr and not list(project.raw.glob("*.zip"))
    done = python(project, "-m", "steer", "add", tmp_path / "data", other)
    assert "passing over empty, a tub with no usable record" in done.stderr
    assert sorted(path.name for path in project.raw.glob("*.zip")) == ["good.zip", "other.zip"]


@pytest.mark.parametrize("junk", ["x", "{}"])
def test_a_catalog_of_junk_is_refused(tmp_path, steer, junk):
    tub = write_tub(tmp_path / "tub", [record(0)])
    (tub / "catalog_0.catalog").write_text(f"{record(0)}\n" + f"{junk}\n" * 3_000_000)
    with pytest.raises(SystemExit, match="over 10,000 lines that are no Donkeycar's records"):
        steer("inspect", tub)


def test_catalogs_that_the_manifest_lacks_count_only_if_they_follow_on(tmp_path, inspect):
    tub = write_tub(tmp_path / "tub", [record(0), record(1)])
    (tub / "catalog_1.catalog").write_text(record(2))
    (tub / "catalog_2.catalog").write_text(f"{record(2000)}\n{record(2001)}")
    (found,) = inspect(tub)
    assert (found["usable_rows"], found["dropped"]) == (3, {"not in the manifest": [2000, 2001]})


def test_a_tub_is_stored_as_it_is_and_may_grow_or_lose_rows(tmp_path, project, steer, inspect):
    tub = write_tub(tmp_path / "data", [record(n) for n in range(9)], deleted=[4])
    assert "Left out as deleted: 1 rows" in steer("add", tub)
    assert inspect(project.raw / "data.zip") == inspect(tub)
    shutil.rmtree(tub)
    write_tub(tub, [record(n) for n in range(12)], deleted=[4, 5])
    assert "Updated data (normal): 12 rows, 3 new" in steer("add", tub)
    assert inspect(project.raw / "data.zip") == inspect(tub)

    for name in ("data.yaml", "data.zip.dvc"):  # as an older checkout leaves it
        (project.raw / name).unlink()
    assert left_over(project.raw) == [project.raw / "data.zip"]


@pytest.mark.slow
def test_short_clips_are_split_as_one_drive(tmp_path, project, steer, merged):
    lines = [record(n, step_ms=100) for n in range(500)]
    steer("add", write_tub(tmp_path / "data", lines, deleted=range(0, 500, 50)))
    rows = merged()
    assert rows["clip"].nunique() == 11
    assert rows.loc[rows["split"] == "validation", "row"].agg(["min", "max"]).tolist() == [307, 459]


def test_a_project_is_for_one_car_and_its_parameters_follow(tmp_path, project, steer):
    def params():
        return flatten(read_yaml(project.params_file))

    shutil.copytree(ROOT / "recipes", project.recipes, dirs_exist_ok=True)
    shutil.copy(ROOT / "params.yaml", project.params_file)
    shipped, recipe = params(), flatten(read_yaml(ROOT / "recipes/donkeycar.yaml"))
    tub = write_tub(tmp_path / "tub", [record(n) for n in range(9)])
    laps = write_winding_road(tmp_path / "laps", seconds=1)

    for first, second, expected in ((tub, laps, shipped | recipe), (laps, tub, shipped)):
        steer("add", first)
        assert params() == expected
        with pytest.raises(SystemExit, match="A project is for one car"):
            steer("add", second)
        steer("remove", first.name)

    project.params_file.write_text(project.params_file.read_text().replace("0.0001 ", "0.002 "))
    steer("add", tub)
    assert params() == shipped | recipe | {"train.learning_rate": 0.002}


def test_catalogs_go_by_their_numbers(tmp_path, inspect):
    (found,) = inspect(write_tub(tmp_path / "tub", *([record(index)] for index in range(12))))
    assert (found["clips"], found["duration_s"]) == (1, 0.55)


@pytest.mark.parametrize(("kept", "rate_hz"), [(False, None), (True, 10)])
def test_the_times_of_a_conversion_are_not_taken_for_the_cameras(tmp_path, inspect, kept, rate_hz):
    lines = [record(n, step_ms=4, **{"milliseconds": 100 * n} if kept else {}) for n in range(9)]
    assert inspect(write_tub(tmp_path / "tub", lines))[0]["rate_hz"] == rate_hz


def test_version_1_goes_by_number_and_keeps_its_exclusions(tmp_path, inspect):
    for number in (8, 9, 10, 11, 12, 15):
        fields = {"cam/image_array": f"{number}_cam-image_array_.jpg", "user/angle": -0.25}
        text = json.dumps(fields | {"milliseconds": 50 * number})
        (tmp_path / f"record_{number}.json").write_text("" if number == 15 else text)
        (tmp_path / fields["cam/image_array"]).write_bytes(FRAME)
    (tmp_path / "exclude.json").write_text("[11]")
    (found,) = inspect(tmp_path / "record_9.json")
    assert found["dropped"] == {"deleted": [11], POWER_CUT: [15]}
    assert (found["clips"], found["rate_hz"], found["image_problems"]) == (2, 20, [])


@pytest.mark.parametrize(
    ("name", "rows", "rate_hz"),
    [("donkey-race", 2242, 20), ("donkey-tub-v2", 1000, None), ("donkey-tub-v1", 80, 20)],
)
def test_real_tubs(shared, inspect, name, rows, rate_hz):
    (found,) = inspect(shared / "recordings" / name)
    assert (found["usable_rows"], found["frame_size"]) == (rows, [160, 120])
    assert found["rate_hz"] == (rate_hz and pytest.approx(rate_hz, abs=0.2))
    assert found["image_problems"] == []
