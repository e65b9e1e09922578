"""Experiments, promotion and sharing, through DVC itself."""

import subprocess
import time

import pytest

from tests.pipeline.clone import Clone, own_network, stages_run

pytestmark = pytest.mark.slow


def test_a_workspace_experiment_reaches_the_gate_only_through_repro(clone):
    # The winding road's model is trained well enough; this one only has to be no worse.
    clone.run("dvc", "exp", "run", "-n", "longer", "-S", "train.epochs=3")
    assert clone.runs()["longer"] == "FINISHED"
    assert clone.logged("params", "longer")["train.epochs"] == "3"
    assert clone.production() == 1
    assert "longer" in clone.run("steer", "models")

    assert stages_run(clone.run("dvc", "repro")) == ["promote"]
    assert clone.production() == 2
    clone.run("steer", "rollback")
    clone.run("dvc", "repro")
    assert clone.production() == 1


def test_a_temp_experiment_tunes_a_version(clone):
    clone.run("dvc", "exp", "run", "--temp", "-n", "child", "-S", "train.start_from=1")
    tags, first = clone.logged("tags", "child"), clone.logged("tags", next(iter(clone.runs())))
    assert (tags["parent"], tags["parent_sha256"]) == ("version 1", first["model_sha256"])


def test_a_poor_model_is_refused_and_that_is_no_error(clone):
    clone.set(train={"network": "random"})
    assert "was not promoted" in clone.run("dvc", "repro")
    assert clone.production() == 1


def test_temp_experiments_use_the_projects_store_even_when_they_fail(clone):
    temp = ("dvc", "exp", "run", "--temp", "-n")
    clone.run(*temp, "other-seed", "-S", "train.seed=1")
    clone.run(*temp, "diverges", "-S", "train.learning_rate=1e20", fails=True)
    assert clone.runs().items() >= {"other-seed": "FINISHED", "diverges": "FAILED"}.items()
    assert "replay.autonomy_2m" in clone.logged("latest_metrics", "other-seed")
    clone.run("steer", "promote", "other-seed", "--force")
    assert clone.production() == 2
    assert clone.steering_for_a_bend() > 0.05

    # The experiment was made beside the first Production, and applying it must not bring that back.
    clone.commit()
    clone.run("dvc", "exp", "apply", "other-seed")
    assert "seed: 1" in clone.run("git", "diff", "HEAD", "params.yaml")
    assert clone.run("git", "diff", "HEAD", "models/production.dvc") == ""
    assert "warning" not in clone.run("steer", "models")


def test_a_version_is_marked_once_mlflow_gc_has_taken_its_files(clone):
    assert "files lost" not in clone.run("steer", "models")
    [(run,)] = clone.query("select run_id from model_versions")
    clone.env["MLFLOW_TRACKING_URI"] = "sqlite:///mlflow.db"
    clone.run("mlflow", "runs", "delete", "--run-id", run)
    clone.run("mlflow", "gc", "--backend-store-uri", "sqlite:///mlflow.db")
    assert "files lost" in clone.run("steer", "models")
    assert clone.steering_for_a_bend() > 0.05  # from the copy under DVC


def test_an_edit_of_ones_own_network_reruns_train_and_no_earlier_stage(clone):
    clone.set(train={"network": "mine.py:build", "epochs": 1, "samples_per_epoch": 64})
    for width in (4, 8):
        (clone.root / "mine.py").write_text(own_network(width))
        clone.run("git", "add", "mine.py")
        output = clone.run("dvc", "exp", "run", "--temp", "-n", f"wide-{width}")
        assert stages_run(output) == ["train", "evaluate", "promote"]
    narrow, wide = (clone.logged("latest_metrics", f"wide-{n}")["train.weights"] for n in (4, 8))
    assert narrow < wide


def test_two_queue_workers_share_a_new_store(clone):
    (clone.root / "mlflow.db").unlink()
    for seed in (1, 2):
        clone.run("dvc", "exp", "run", "--queue", "-n", f"seed-{seed}", "-S", f"train.seed={seed}")
    # Its workers inherit the output, so a pipe would never close.
    start, nowhere = ["dvc", "queue", "start", "-j", "2"], subprocess.DEVNULL
    subprocess.run(start, cwd=clone.root, env=clone.env, stdout=nowhere, stderr=nowhere, check=True)
    try:
        for _ in range(120):
            status = clone.run("dvc", "queue", "status")
            if "Queued" not in status and "Running" not in status:
                break
            time.sleep(5)
    finally:
        clone.run("dvc", "queue", "stop", "--kill")
    assert status.count("Success") == 2, status
    assert clone.runs().items() >= {"seed-1": "FINISHED", "seed-2": "FINISHED"}.items()


def test_a_recording_copied_in_is_not_silently_left_out(clone, promoted):
    clone.run("cp", "-r", promoted.root.parent / "winding", "data/raw/copied")
    output = clone.run("dvc", "exp", "run", "--temp", "-S", "train.seed=1", fails=True)
    assert "steer add data/raw/copied" in output


def test_the_same_inputs_give_the_same_model_and_metrics(clone):
    model = (clone.root / "models/candidate/model.tflite").read_bytes()
    assert len(stages_run(clone.run("dvc", "repro", "--force"))) == 9
    assert (clone.root / "models/candidate/model.tflite").read_bytes() == model
    assert clone.run("git", "status", "--porcelain", "metrics") == ""


def test_production_drives_after_a_move_and_after_a_clone_and_pull(clone, tmp_path):
    steering = clone.steering_for_a_bend()
    clone.run("dvc", "remote", "add", "-d", "folder", tmp_path / "remote")
    clone.commit()
    clone.run("dvc", "push")
    moved = Clone(clone.root.rename(tmp_path / "moved"))
    assert moved.steering_for_a_bend() == steering

    moved.run("git", "clone", "-q", ".", tmp_path / "second")
    second = Clone(tmp_path / "second")
    second.run("dvc", "pull")
    assert second.steering_for_a_bend() == steering
    assert stages_run(second.run("dvc", "repro")) == ["promote"]
    assert not clone.root.exists()
