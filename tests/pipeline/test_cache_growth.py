"""Trying other training parameters costs a model's worth of disk, however large the data."""

import pytest

from tests.pipeline.clone import stages_run

pytestmark = pytest.mark.slow


def cached(clone):
    files = (clone.root / ".dvc/cache").rglob("*")
    return {path: path.stat().st_size for path in files if path.is_file()}


def test_an_experiment_on_train_alone_repacks_nothing_and_adds_little_to_the_cache(clone):
    pack = clone.root / "data/merged/frames/jpegs.bin"
    before, packed = cached(clone), pack.stat()
    output = clone.run("dvc", "exp", "run", "-S", "train.seed=1")
    assert stages_run(output) == ["train", "evaluate", "promote"]
    assert pack.stat().st_mtime_ns == packed.st_mtime_ns

    added = [size for path, size in cached(clone).items() if path not in before]
    assert (clone.root / "models/candidate/model.tflite").stat().st_size in added
    assert sum(added) < 20e6
    assert packed.st_size not in added  # this recording's pack would fit under that limit
