import json
import shutil
import tracemalloc

import pytest

from steer.base.errors import SteerError
from steer.dataset.frames import Frames, packing
from steer.dataset.table import NO_FRAME, SOURCE_COLUMNS, write_table
from steer.project import Project
from steer.recordings.entries import check_recordings_present
from steer.recordings.ledger import clip_numbers
from tests.recordings.builders import contents, images, jpeg, merged_rows, write_recording

CENTRE = ("center",)


def test_a_gap_or_a_step_back_starts_a_clip():
    assert list(clip_numbers([0, 0.1, 10, 10.1, 3, 3.1], gap_s=1)) == [0, 0, 1, 1, 2, 2]


def test_frame_numbers_lead_to_each_rows_own_images(project, merged):
    lap = write_recording(project.raw / "lap", 5)
    write_table(project.simulated_rows, merged_rows([0.1, 0.2], recording="sim"), SOURCE_COLUMNS)
    with packing(project.simulated_frames) as append:
        append(b"first"), append(b"second")
    rows = merged()
    frames = Frames(project.merged_frames, project.simulated_frames)
    real, simulated = rows[~rows["simulated"]], rows[rows["simulated"]]
    for camera in ("center", "left", "right"):
        assert list(map(frames.jpeg, real[camera])) == [p.read_bytes() for p in images(lap, camera)]
    assert list(map(frames.jpeg, simulated["center"])) == [b"first", b"second"]
    assert set(simulated["left"]) == {NO_FRAME}
    assert real["speed_mps"].iloc[0] == pytest.approx(13.5, abs=0.01)


def test_the_third_block_of_five_is_held_out_with_a_second_each_side(project, merged):
    write_recording(project.raw / "lap", 520, rate_hz=4, cameras=CENTRE)
    rows = merged()
    quarter_s = rows["row"] - 1
    assert list(quarter_s[rows["split"] == "validation"]) == [*range(120, 180), *range(420, 480)]
    guards = [first + n for first in (116, 180, 416, 480) for n in range(4)]
    assert list(quarter_s[rows["drop_reason"] == "beside validation"]) == guards


@pytest.mark.parametrize("timed", [True, False])
def test_new_recordings_new_laps_and_lost_images_move_no_row(project, merged, timed):
    rows = 80 if timed else 500  # either way the log ends inside a validation block
    lap = write_recording(project.raw / "lap", rows, rate_hz=2, cameras=CENTRE, timed=timed)
    columns = ["row", "time_s", "clip", "block", "split"]
    before = merged()[columns]
    assert set(before["split"]) == {"train", "validation"}
    write_recording(lap, 40, start_s=rows / 2, rate_hz=2, cameras=CENTRE, timed=timed)
    write_recording(lap, 10, start_s=900, rate_hz=2, cameras=CENTRE, timed=timed)
    write_recording(project.raw / "another", seed=1)
    images(lap)[0].unlink()
    after = merged().query("recording == 'lap'")[columns].head(rows)
    assert after.reset_index(drop=True).equals(before)


def test_recovery_laps_are_never_held_out(project, merged):
    write_recording(project.raw / "recovery", 100, rate_hz=2, cameras=CENTRE)
    assert set(merged()["split"]) == {"train"}


def test_every_row_is_kept_or_dropped_for_a_reason(project, merged):
    lap = write_recording(project.raw / "lap")
    missing, empty, cut, *_ = images(lap)
    missing.unlink()
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:700])
    log = lap / "driving_log.csv"
    log.write_text(log.read_text() + log.read_text().splitlines()[5] + "\nC:\\la")
    merged()
    metrics = json.loads(project.metrics_of("merge").read_text())
    reasons = "missing_image empty_image broken_image duplicate cut_short end_of_clip"
    assert {key: n for key, n in metrics.items() if key.startswith(("rows_", "dropped_"))} == {
        "rows_in": 22, "rows_kept": 16, **{f"dropped_{why}": 1 for why in reasons.split()},
    }  # fmt: skip


def test_what_is_assumed_or_passed_over_is_said(project, merged, capsys):
    for image in images(write_recording(project.raw / "a", 3), "left")[1:]:
        image.unlink()
    lap = write_recording(project.raw / "b", 3, timed=False, seed=1)
    for image in images(lap, "left") + images(lap, "right"):
        image.unlink()
    assert set(merged()["drop_reason"]) == {""}
    said = capsys.readouterr().out
    assert "a: missing or broken side image in rows 2-3" in said
    assert "b: centre camera only" in said and "b: no time stamps; assuming 14" in said


def test_with_no_recording_it_says_how_to_add_one(merged, capsys):
    assert merged().empty
    assert "steer add PATH" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("lap.yaml", "format: 4", "has format 4.*Update steer"),
        ("lap.yaml", "reader: carla", "`reader` in data/raw/lap.yaml must be one of udacity, "),
        ("lap.yaml", "reader: donkeycar", "nothing that the reader donkeycar can read"),
        ("lap.yaml", "test-only: true", "correct `test-only` in data/raw/lap.yaml"),
        ("lap.yaml", "kind: fast", "must be one of normal"),
        ("driving_log.csv", "", "put this one in a folder"),
        ("other.zip.dvc", "", "dvc pull"),
        ("car/record_1.json", "{}", "in data/raw/car: car is a Donkeycar tub.*steer remove"),
    ],
)
def test_nothing_in_data_raw_is_passed_over_in_silence(project, merged, file, text, message):
    write_recording(project.raw / "lap", 2)
    (project.raw / file).parent.mkdir(exist_ok=True)
    (project.raw / file).write_text(text)
    with pytest.raises(SteerError, match=message):
        merged()


def test_an_experiments_copy_must_have_every_recording(project, monkeypatch):
    write_recording(project.raw / "my lap", 2)
    monkeypatch.setenv("DVC_ROOT", str(project.root))
    copy = Project(project.root / ".dvc/tmp/exps/standalone/tmp1")
    with pytest.raises(SteerError, match="steer add 'data/raw/my lap'"):
        check_recordings_present(copy)
    shutil.copytree(project.raw, copy.raw)
    check_recordings_present(copy)


def test_memory_does_not_hold_the_images(project, merged):
    lap = write_recording(project.raw / "lap", 300, cameras=CENTRE)
    for image in images(lap):
        image.write_bytes(jpeg(image.name.ljust(50_000)))
    merged()  # so that imports are not counted
    tracemalloc.start()
    merged()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 300 * 50_000 / 5


def test_any_number_of_cores_gives_the_same_rows_and_frames(project, merged, monkeypatch):
    lap = write_recording(project.raw / "lap", 150)
    for camera, index in (("center", 63), ("left", 64), ("right", 149)):
        images(lap, camera)[index].write_bytes(jpeg("cut short")[:-200])
    results = []
    for cores in (1, 3):
        monkeypatch.setattr("steer.recordings.source.usable_cores", lambda cores=cores: cores)
        rows = merged()
        assert list(rows.index[rows["drop_reason"] == "broken image"]) == [63]
        assert list(rows.index[rows["left"] == NO_FRAME]) == [63, 64]
        assert list(rows.index[rows["right"] == NO_FRAME]) == [63, 149]
        results.append(contents(project.merged_rows.parent))
    assert results[0] == results[1]
