"""A commit trains on its own recordings and parameters, or stops."""

import shutil

import pytest

from steer.base.errors import SteerError
from steer.base.yaml import write_yaml
from steer.models.inputs import check_made_from_today
from steer.recordings.add import add
from steer.recordings.changes import remove
from steer.recordings.entries import check_entries, left_over, list_entries
from steer.recordings.inventory import merged_recordings, write_inventory
from steer.recordings.stored import project_recordings, read_description
from tests.recordings.builders import git, python, write_recording


def added(project, path, name=None, kind=None, test_only=None):
    return list(add(project, path, name, kind, test_only))


@pytest.fixture
def lap(tmp_path):
    write_recording(tmp_path / "lap", 12)
    return tmp_path / "lap"


def test_a_zip_that_git_left_behind_is_not_trained_on(project, lap):
    git(project, "add", "-A")
    git(project, "commit", "-m", "Start")
    added(project, lap, test_only=True)
    git(project, "stash")
    assert list_entries(project.raw) == [] and left_over(project.raw) == [project.raw / "lap.zip"]
    git(project, "stash", "pop")
    assert read_description(*list_entries(project.raw)).test_only


def test_a_later_zip_under_an_older_pointer_stops_the_run_even_after_dvc_rewrote_it(project, lap):
    added(project, lap)
    old = (pointer := project.raw / "lap.zip.dvc").read_text()
    shutil.rmtree(lap)
    write_recording(lap, 20)
    added(project, lap)
    check_entries(project.raw)
    pointer.write_text(old)
    assert python(project, "-m", "dvc", "repro", pointer).returncode == 0
    with pytest.raises(SteerError, match="not the recording that this commit has"):
        check_entries(project.raw)


def test_a_removed_recording_outlives_a_linked_cache_and_comes_back_as_it_was(project, lap):
    added(project, lap, kind="recovery-left", test_only=True)
    cached = shutil.move(project.raw / "lap.zip", lap.with_name("cached"))
    (project.raw / "lap.zip").symlink_to(cached)
    aside = remove(project, "lap")
    cached.unlink()  # as `dvc gc` does
    added(project, aside)
    description = read_description(*list_entries(project.raw))
    assert (description.kind, description.test_only) == ("recovery-left", True)


@pytest.mark.parametrize("given", ["lap", "."])
def test_a_removed_folder_that_was_copied_in_comes_back_as_it_was(project, given):
    write_recording(project.raw / "lap", 12)
    write_yaml(project.raw / "lap.yaml", {"test_only": True, "cuts": ["3-5"]})
    added(project, remove(project, "lap").parent / given)
    description = read_description(*list_entries(project.raw))
    assert (description.test_only, description.cuts) == (True, ["3-5"])


def test_no_recording_is_called_dvc(project, lap):
    with pytest.raises(SteerError, match="pipeline"):
        added(project, lap, name="DVC")
    added(project, lap.rename(lap.with_name("dvc")))
    assert [entry.name for entry in list_entries(project.raw)] == ["dvc-recording"]


def test_a_recording_removed_behind_merge_is_caught(project, lap):
    added(project, lap)
    with project_recordings(project) as recordings:
        write_inventory(project.merged_frames, recordings)
    (entry,) = merged_recordings(project)
    assert entry["md5"] in (project.raw / "lap.zip.dvc").read_text()
    remove(project, "lap")
    with pytest.raises(SteerError, match=r"changed since it was merged \(lap\)"):
        check_made_from_today(project)


def test_an_edit_of_a_running_stages_parameters_fails_that_stage(project):
    project.params()
    text = project.params_file.read_text()
    project.params_file.write_text(text.replace("epochs: 4", "epochs: 5"))
    project.write_metrics("merge", {})
    with pytest.raises(SteerError, match=r"train\.epochs changed in params\.yaml while train ran"):
        project.write_metrics("train", {})


def test_an_edit_behind_a_stage_that_has_passed_is_caught(project):
    write_yaml(project.root / "dvc.yaml", {"stages": {"merge": {"cmd": "true"}}})
    for gap_s in (1.0, 2.0):
        ran_with = {"params.yaml": {"merge": {"clip_gap_s": gap_s, "untimed_rate_hz": 14.0}}}
        write_yaml(project.root / "dvc.lock", {"stages": {"merge": {"params": ran_with}}})
        if gap_s == 1.0:
            check_made_from_today(project)
    with pytest.raises(SteerError, match="`merge` has changed"):
        check_made_from_today(project)
