import itertools
import resource
import shutil
import signal

import pytest
from dvc.repo import Repo

from tests.recordings.builders import ROOT, contents, git, python, write_recording

# Files only ever appear by a rename, so a kill before each one, and before git, meets every state.
KILLED_ADD = """
import itertools, os, signal, sys
from steer.cli import main

last_step, steps = int(sys.argv.pop()), itertools.count()

def count(event, arguments):
    is_git = event == "subprocess.Popen" and "add" in arguments[1]
    is_rename = event == "os.rename" and ".pyc" not in str(arguments)
    if (is_git or is_rename) and next(steps) == last_step:
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(count)
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("update", [False, True])
def test_a_killed_add_leaves_the_old_recording_or_the_new(project, steer, merged, tmp_path, update):
    lap = write_recording(tmp_path / "lap", 5)
    if update:
        steer("add", lap, "--test-only")
    write_recording(lap, 3, start_s=60)
    shutil.copytree(project.raw, tmp_path / "before")
    for step in itertools.count():
        for folder in (project.raw, project.root / ".dvc/cache"):
            shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(tmp_path / "before", project.raw)
        done = python(project, "-c", KILLED_ADD, "add", lap, "--test-only", step)
        if done.returncode == 0:
            break
        assert done.returncode == -signal.SIGKILL, done.stderr
        rows = merged()
        assert len(rows) in (5 * update, 8) and set(rows["split"]) <= {"test"}
        steer("add", lap, "--test-only")
        assert len(merged()) == 8 and not list(project.raw.glob(".partial-*"))
        with Repo(str(project.root)) as repo:
            assert repo.status() == {}
    assert step >= 5


def test_a_full_disk_gives_one_message_and_changes_nothing(project, steer, tmp_path):
    lap = write_recording(tmp_path / "lap", 5)
    steer("add", lap)
    before = contents(project.raw)
    write_recording(lap, 50, start_s=60)

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = python(project, "-m", "steer", "add", lap, preexec_fn=limit_files)
    assert done.returncode == 1 and done.stderr.startswith("error: the disk is full")
    assert contents(project.raw) == before
    assert "50 new" in steer("add", lap)


@pytest.mark.slow
def test_a_temp_experiment_has_every_recording_or_stops(project, steer, tmp_path):
    """With the real merge and promote stages, the latter being the one that DVC never skips."""
    shutil.copytree(ROOT / "stages", project.root / "stages", dirs_exist_ok=True)
    (project.root / "dvc.yaml").write_text(
        """stages:
  merge:
    cmd: python -m stages.merge
    deps: [data/raw, data/simulated]
    outs: [data/merged]
    metrics: [metrics/merge.json: {cache: false}]
"""
    )
    with Repo(str(project.root)) as repo:
        repo.add("data/simulated")
    steer("add", write_recording(tmp_path / "added", 5))
    git(project, "add", "-A")
    git(project, "commit", "-qm", "Start")

    def experiment():
        done = python(project, "-m", "dvc", "exp", "run", "--temp")
        return done.returncode, done.stdout + done.stderr

    lap = write_recording(project.raw / "copied", 3, seed=1)
    code, said = experiment()
    assert code and "copied is missing from this experiment" in said
    steer("add", lap)
    code, said = experiment()
    assert not code and "kept 8 of 8 rows" in said, said

    with (project.root / "dvc.yaml").open("a") as file:
        file.write("  promote: {cmd: python -m stages.promote, deps: [data/merged]}\n")
    write_recording(project.raw / "later", 3, seed=2)
    code, said = experiment()
    assert "Running stage 'merge'" not in said
    assert code and "later is missing from this experiment" in said
    assert ".jpg" not in git(project, "log", "--all", "--name-only")
