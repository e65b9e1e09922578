import shutil
import zipfile

import pytest
from dvc.repo import Repo

from steer.base.yaml import read_yaml
from steer.recordings.stored import kind_from_names
from tests.recordings.builders import contents, git, images, jpeg, write_recording


def sizes(rows):
    return rows["recording"].value_counts().to_dict()


def test_it_stores_the_original_bytes_under_dvc_and_not_in_git(project, steer, tmp_path):
    lap = write_recording(tmp_path / "lap")
    before = contents(lap)
    assert "Added lap (normal): 20 rows." in steer("add", lap)
    assert contents(lap) == before
    with zipfile.ZipFile(project.raw / "lap.zip") as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == {
            path.as_posix(): data for path, data in before.items()
        }
    assert read_yaml(project.raw / "lap.yaml").items() >= {"format": 3, "reader": "udacity"}.items()
    assert git(project, "ls-files").split() == ["data/raw/lap.yaml", "data/raw/lap.zip.dvc"]
    git(project, "add", "-A")
    assert "data/raw/lap.zip" not in git(project, "ls-files").split()


@pytest.mark.parametrize("name", ["lap", "-x $(id) ${a} <b>'é\" *#", "s3:lap", "007", "a\nb"])
def test_dvc_pushes_and_pulls_a_recording_of_any_name(project, steer, merged, tmp_path, name):
    steer("add", write_recording(tmp_path / name, 2))
    stored = contents(project.raw)
    with Repo(str(project.root), config={"remote": {"r": {"url": str(tmp_path / "r")}}}) as repo:
        assert repo.push(remote="r") == 1
        shutil.rmtree(project.root / ".dvc/cache")
        next(project.raw.glob("*.zip")).unlink()
        assert "dvc pull" in steer("recordings")
        repo.pull(remote="r")
    assert contents(project.raw) == stored
    (kept,) = sizes(merged())
    assert kept == name.replace(":", "_").replace("\n", "_n")
    steer("remove", "--", kept)
    assert git(project, "ls-files") == ""


def test_adding_again_updates_and_keeps_the_settings(project, steer, merged, tmp_path):
    lap = write_recording(tmp_path / "lap")
    steer("add", lap, "--name", "mine", "--test-only", "--kind", "recovery")
    write_recording(lap, 5, start_s=60)
    assert "Updated mine (recovery, test-only): 25 rows, 5 new." in steer("add", lap)
    assert sizes(merged()) == {"mine": 25}
    assert "mine    recovery  test-only  25" in steer("recordings")


def test_two_folders_of_one_name_are_both_kept_and_both_updated(project, steer, merged, tmp_path):
    for seed, parent in enumerate("ab"):
        steer("add", write_recording(tmp_path / parent / "data", 5, timed=False, seed=seed))
    steer("add", write_recording(tmp_path / "b/data", 3, start_s=9, timed=False, seed=1))
    rows = merged()
    assert sizes(rows[rows["drop_reason"] == ""]) == {"data": 5, "data-2": 8}


@pytest.mark.parametrize("camera", ["center", "left"])
def test_a_poorer_copy_does_not_replace_a_recording(project, steer, tmp_path, camera):
    lap = write_recording(tmp_path / "lap")
    steer("add", lap)
    stored = contents(project.raw)
    images(lap, camera)[3].write_bytes(b"")
    with pytest.raises(SystemExit, match="lacks 1 of its rows"):
        steer("add", lap)
    assert contents(project.raw) == stored


def test_edited_labels_update_and_the_old_ones_are_kept(project, steer, merged, tmp_path):
    lap = write_recording(tmp_path / "lap", steering=0.25)
    steer("add", lap)
    old = (project.raw / "lap.zip").read_bytes()
    log = lap / "driving_log.csv"
    log.write_text(log.read_text().replace("0.25", "0.5"))
    assert "data/aside/lap" in steer("add", lap)
    assert set(merged()["steering"]) == {0.5}
    assert (project.root / "data/aside/lap/lap.zip").read_bytes() == old


def test_a_repaired_recording_updates(project, steer, tmp_path):
    lap = write_recording(tmp_path / "lap")
    images(lap)[2].write_bytes(b"")
    assert "empty image in row 3" in steer("add", lap)
    images(lap)[2].write_bytes(jpeg("repaired"))
    assert steer("add", lap).startswith("Updated lap (normal): 20 rows, 0 new.\nNext")


def test_rows_that_another_recording_has_are_skipped_and_counted(project, steer, merged, tmp_path):
    steer("add", write_recording(tmp_path / "old", 8))
    assert "skipping 8 rows that old already has" in steer("add", write_recording(tmp_path / "new"))
    rows = merged()
    assert sizes(rows[rows["drop_reason"] == "in another recording"]) == {"new": 8}


def test_a_copy_of_test_rows_is_never_trained_on(project, steer, merged, tmp_path):
    steer("add", write_recording(tmp_path / "all", 20))
    steer("add", write_recording(tmp_path / "part", 12), "--test-only")
    rows = merged().query("split == 'train' and drop_reason == ''")
    assert rows["row"].min() == 13


def test_a_folder_of_runs_is_added_whole_or_not_at_all(project, steer, merged, tmp_path):
    for seed, name in enumerate(["lap", "Left_Recovery", "no images"]):
        last = write_recording(tmp_path / "runs" / name, 3, seed=seed)
    shutil.rmtree(last / "IMG")
    with pytest.raises(SystemExit, match=r"no images has no usable row \(3 missing image\)"):
        steer("add", tmp_path / "runs")
    assert "no recordings" in steer("recordings")
    shutil.rmtree(last)
    steer("add", tmp_path / "runs")
    kinds = merged().set_index("recording")["kind"].to_dict()
    assert kinds == {"lap": "normal", "Left_Recovery": "recovery-left"}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("left turns", "normal"),
        ("lake-recovery", "recovery"),
        ("recoverRight2", "recovery-right"),
        ("leftrecovery", "recovery-left"),
        ("recovery_left_right", "recovery"),
        ("bright-recovery", "recovery"),
    ],
)
def test_the_kind_is_read_from_the_name(name, kind):
    assert kind_from_names(name) == kind


@pytest.mark.parametrize("name", ["../up", "", ".hidden", "x" * 300])
def test_a_name_cannot_be_a_path(project, steer, tmp_path, name):
    with pytest.raises(SystemExit, match="cannot be a file's name"):
        steer("add", write_recording(tmp_path / "lap", 2), "--name", name)


def test_a_folder_copied_in_works_stays_out_of_git_and_can_be_added(project, steer, merged):
    lap = write_recording(project.raw / "lap")
    (project.raw / "lap.yaml").write_text("test_only: true\n")
    files, rows = contents(lap), merged()
    assert set(rows["split"]) == {"test"}
    git(project, "add", "-A")
    assert git(project, "ls-files", "data/raw/lap") == ""
    steer("add", lap)
    assert merged().equals(rows)
    assert contents(project.root / "data/aside/lap/lap") == files


def test_remove_takes_one_out_and_destroys_nothing(project, steer, merged, tmp_path):
    for seed, name in enumerate("ab"):
        steer("add", write_recording(tmp_path / name, 3, seed=seed), "--test-only")
    steer("remove", "a")
    assert sizes(merged()) == {"b": 3}
    with pytest.raises(SystemExit, match=r"no recording is called a\. There are: b"):
        steer("remove", "a")
    steer("add", project.root / "data/aside/a/a.zip")
    assert sizes(merged()) == {"a": 3, "b": 3}


@pytest.mark.slow
def test_real_recordings_add_and_merge(project, steer, merged, shared):
    rows = {
        "lake-sample": 2700, "lake-keyboard": 350, "lake-centre-only": 1200, "lake-recovery": 180,
        "jungle": 200,
    }  # fmt: skip
    for name in rows:
        steer("add", shared / "recordings" / name)
    for name in ("donkey-tub-v1", "donkey-tub-v2"):
        with pytest.raises(SystemExit, match=f"{name} is from a Donkeycar"):
            steer("add", shared / "recordings" / name)
    table = merged()
    assert sizes(table) == rows
    assert set(table["drop_reason"]) == {"", "end of clip", "beside validation"}
    assert table.query("recording == 'lake-sample'")["clip"].nunique() == 2


@pytest.mark.parametrize(
    ("folder", "added", "kind"),
    [
        ("recovery/left", "recovery", "recovery-left"),
        ("recovery/right2", "recovery/right2", "recovery-right"),
        ("recovery/lap", "recovery/lap", "normal"),
        ("laps_and_recovery/lap", "laps_and_recovery", "normal"),
        ("no_recovery", "no_recovery", "normal"),
    ],
)
def test_the_kind_is_read_from_nested_folders(project, steer, tmp_path, folder, added, kind):
    write_recording(tmp_path / folder, 2)
    steer("add", tmp_path / added)
    [description] = project.raw.glob("*.yaml")
    assert read_yaml(description)["kind"] == kind
