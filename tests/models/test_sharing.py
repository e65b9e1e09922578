import shutil

import pytest

from steer.base.errors import SteerError
from steer.models.promote import roll_back
from tests.registry.bench import Bench


def test_a_moved_project_keeps_its_models_and_writes_nothing_to_its_old_place(
    bench, promoted, tmp_path
):
    first, _ = promoted(2)
    moved = Bench(bench.root.rename(tmp_path / "100% été's #1?"), bench.judges)
    assert moved.resolved("1") == first  # which only the store has
    assert moved.repro(0.3) == moved.production()
    assert not bench.root.exists()


def test_a_colleagues_production_becomes_a_version_and_the_store_wins(bench, promoted, capsys):
    (ours,) = promoted(1)
    theirs = bench.write_candidate(0.7).sha256
    shutil.copytree(bench.project.candidate, bench.project.production, dirs_exist_ok=True)
    bench.write_candidate(0.1)
    bench.promote()
    assert "steer promote 2" in capsys.readouterr().err
    assert bench.production() == bench.copied() == ours
    assert bench.resolved("2") == theirs


def test_production_survives_the_loss_of_its_run_and_artifacts(bench, promoted):
    (model,) = promoted(1)
    bench.client().delete_run(bench.runs()[0].info.run_id)
    shutil.rmtree(bench.root / "mlruns")
    assert bench.resolve("production").scorecard.model_sha256 == model


@pytest.mark.slow
def test_after_the_store_is_deleted_both_models_come_back_and_a_rollback_holds(bench, promoted):
    first, second = promoted(2)
    roll_back(bench.project)
    (bench.root / "mlflow.db").unlink()
    for folder in ("mlruns", ".steer", "models/production"):
        shutil.rmtree(bench.root / folder)
    bench.promote()
    assert bench.production() == first
    assert bench.resolved("2") == second
    assert bench.resolve("1").scorecard.model_sha256 == first


@pytest.mark.slow
def test_a_clone_that_pulls_drives_the_same_production(bench, promoted, tmp_path):
    _, second = promoted(2)
    pointer = bench.root / "models/production.dvc"
    written = pointer.read_text()
    bench.python("-m", "dvc", "remote", "add", "--default", "team", tmp_path / "remote")
    bench.python("-m", "dvc", "push")
    bench.git("commit", "--all", "-m", "Promote")
    pointer.unlink()
    bench.python("-m", "dvc", "add", "models/production")
    assert pointer.read_text() == written

    bench.git("clone", ".", tmp_path / "clone")
    clone = Bench(tmp_path / "clone", bench.judges)
    with pytest.raises(SteerError, match="dvc pull"):
        clone.repro(0.3)  # it must not pass as the first model
    clone.python("-m", "dvc", "pull")
    assert clone.production() == second
    assert "in place of version 2" in clone.promote()
