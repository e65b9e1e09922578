"""Whatever stops a stage, the recordings and Production stay whole and the next run finishes."""

import os
import resource
import signal
import subprocess
import time

import pytest

from steer.base.files import sha256_of

pytestmark = pytest.mark.slow

# Each stage, and a file that it writes before it ends.
FIRST_OUTPUTS = {
    "simulate": "data/simulated/frames/jpegs.bin",
    "merge": "data/merged/frames/jpegs.bin",
    "validate": "metrics/validate.json",
    "survey": "data/surveyed.parquet",
    "filter": "data/filtered.parquet",
    "balance": "data/samples.parquet",
    "train": "models/candidate/model.tflite",
    "evaluate": "models/scorecard.json",
    "promote": "metrics/promote.json",
}


def valuables(clone):
    folders = (clone.root / name for name in ("data/raw", "models/production", "mlruns"))
    kinds = (".zip", ".yaml", ".tflite", ".keras")
    files = {path for folder in folders for path in folder.rglob("*") if path.suffix in kinds}
    return clone.production(), {path: sha256_of(path) for path in files}


def kill_when(clone, happened, *command):
    process = subprocess.Popen(
        command, cwd=clone.root, env=clone.env, stdout=subprocess.DEVNULL, start_new_session=True
    )
    while not happened():
        assert process.poll() is None, "it ended before it could be killed"
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    time.sleep(2)  # DVC frees a dead process's locks only once the system has reaped it


@pytest.mark.parametrize("stage", FIRST_OUTPUTS)
def test_a_full_disk_and_then_a_kill(clone, stage):
    clone.run("steer", "models")  # the copy's store now names the copy's files
    before, output = valuables(clone), clone.root / FIRST_OUTPUTS[stage]

    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))

    message = clone.run("python", "-m", f"stages.{stage}", fails=True, preexec_fn=no_room)
    assert "disk is full" in message
    assert valuables(clone) == before

    output.unlink(missing_ok=True)
    kill_when(clone, output.exists, "dvc", "repro", "--force", "--single-item", stage)
    assert valuables(clone) == before
    assert "version 1 is Production" in clone.run("dvc", "repro")


def test_a_killed_training_resumes_from_its_last_epoch(clone):
    clone.set(train={"epochs": 4})
    kill_when(clone, lambda: any(clone.root.glob(".steer/checkpoints/[!.]*")), "dvc", "repro")
    assert "Resuming after epoch 1" in clone.run("dvc", "repro")
    assert list(clone.runs().values()) == ["FINISHED", "KILLED", "FINISHED"]
    assert clone.metrics("train")["kept_epoch"] == 4
