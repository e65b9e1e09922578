"""Stores that releases 0.2 and 0.3 wrote, with their own code, keep Production and its history."""

import itertools
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.base.tools import run_git, try_git
from steer.models.promote import promote_by_hand, roll_back
from steer.registry.backend import mlflow
from tests.models.test_one_truth import stored
from tests.registry.bench import ROOT
from tests.registry.test_faults import die_before_write, exit_code_of

RELEASES = {"0.2": "aa83f37", "0.3": "d7cacde"}
# It promotes versions 1 to 4, rolls back to 3 and keeps a copy. Then it dies in a rollback to 2.
WRITE = """
import os, shutil, sys
from pathlib import Path
from steer.cli import main
from tests.serve.registry import promote, register
import mlflow

for gain in (0.1, 0.2, 0.3, 0.4):
    promote(Path.cwd(), register(Path.cwd(), gain, 20))
sys.argv = ["steer", "rollback"]
main()
shutil.copytree(".", "../whole")
mlflow.MlflowClient.transition_model_version_stage = lambda *_, **__: os._exit(0)
main()
sys.exit("the rollback was not cut short")
"""


@pytest.fixture(scope="module", params=RELEASES)
def written(request, empty_project, tmp_path_factory):
    commit = RELEASES[request.param]
    if not try_git(ROOT, "rev-parse", "--verify", f"{commit}^{{commit}}"):
        pytest.skip("needs the git history, which holds the releases")
    folder = tmp_path_factory.mktemp(request.param)
    run_git(ROOT, "archive", "--output", str(folder / "release.zip"), commit)
    shutil.unpack_archive(folder / "release.zip", release := folder / "release")
    project = folder / "cut short"
    shutil.copytree(empty_project, project, ignore=shutil.ignore_patterns("mlflow.db"))
    shutil.copy(release / "params.yaml", project)
    env = {"PATH": os.environ["PATH"], "PYTHONPATH": release, "DVC_SITE_CACHE_DIR": folder / "site"}
    subprocess.run([sys.executable, "-c", WRITE], cwd=project, env=env, check=True)
    for each in (project, folder / "whole"):
        shutil.copy(ROOT / "params.yaml", each)
    return request.param, folder


def number_in_production(bench):
    return bench.resolve("production").version


def plain_mlflow_steers(bench):
    """Version n steers by n tenths at a red frame."""
    source = bench.client().get_latest_versions("steer", ["Production"])[0].source
    red = np.full((160, 320, 3), (255, 0, 0), np.uint8)
    return pytest.approx(mlflow.pyfunc.load_model(source).predict(red)[0], abs=1e-3)


@pytest.mark.slow
def test_production_its_history_and_its_holds_are_kept(bench, written):
    bench.replace_with(written[1] / "whole")
    assert number_in_production(bench) == 3 and plain_mlflow_steers(bench) == 0.3
    before = stored(bench)
    assert bench.resolve("4").scorecard.speed_mph == 20
    assert stored(bench) == before

    roll_back(bench.project)
    assert number_in_production(bench) == 2 and plain_mlflow_steers(bench) == 0.2
    assert not bench.client().get_registered_model("steer").tags
    assert "production_sha256" not in bench.client().get_experiment("1").tags
    bench.repro(0.4)
    assert "another model was chosen over version 4" in bench.said
    roll_back(bench.project)
    assert bench.production() == bench.copied() == bench.resolved("1")


@pytest.mark.slow
def test_a_move_that_was_cut_short_is_finished(bench, written, capsys):
    release, folder = written
    bench.replace_with(folder / "cut short")
    assert number_in_production(bench) == 2
    assert "to version 2 was cut short" in capsys.readouterr().err
    if release == "0.2":  # it did not note the kind of a move
        promote_by_hand(bench.project, "production", force=False)
    else:
        roll_back(bench.project)
    assert bench.production() == bench.copied() == bench.resolved("2")
    assert plain_mlflow_steers(bench) == 0.2
    roll_back(bench.project)
    assert number_in_production(bench) == 1


@pytest.mark.slow
def test_its_copy_seeds_a_new_store(bench, written):
    bench.replace_with(written[1] / "whole")
    (bench.root / "mlflow.db").unlink()
    copied = bench.copied()
    bench.repro(0.4)
    assert "another model was chosen" in bench.said and bench.production() == copied


@pytest.mark.slow
def test_a_production_that_was_deleted_before_the_upgrade_stays_away(bench, written):
    bench.replace_with(written[1] / "whole")
    client = mlflow.MlflowClient(uri := f"sqlite:///{bench.root}/mlflow.db", uri)
    client.delete_model_version("steer", "3")
    with pytest.raises(SteerError, match="deleted, archived or unmarked"):
        bench.production()
    promote_by_hand(bench.project, "4", force=True)
    roll_back(bench.project)
    assert number_in_production(bench) == 2


@pytest.mark.slow
def test_a_kill_at_any_write_of_its_first_rollback_goes_back_only_one(bench, written):
    def roll_back_until(write):
        die_before_write(write, bench.root)
        roll_back(bench.project)

    for write in itertools.count():
        bench.replace_with(written[1] / "whole")
        if exit_code_of(lambda write=write: roll_back_until(write)) == 0:
            break
        assert number_in_production(bench) in (2, 3)
        roll_back(bench.project)
        assert bench.production() == bench.copied() == bench.resolved("2")
        assert [each.number for each in bench.versions() if each.stage == "Production"] == [2]
    assert write > 5


def test_an_old_record_keeps_unknown_keys_and_a_broken_one_is_left_alone(bench, promoted):
    first, second = promoted(2)
    client = bench.client()
    client.delete_experiment_tag("1", "production")
    client.set_registered_model_tag("steer", "production_record", "{broken")
    with pytest.raises(SteerError, match="`production_record` of the registered model"):
        promote_by_hand(bench.project, "1", force=True)
    assert "Production already" in bench.promote() and bench.production() == second
    assert client.get_registered_model("steer").tags == {"production_record": "{broken"}

    old = {"history": [1, 2], "held": [], "moving": False, "format_version": 1, "note": "ours"}
    client.set_registered_model_tag("steer", "production_record", json.dumps(old))
    roll_back(bench.project)
    record = json.loads(client.get_experiment("1").tags["production"])
    assert bench.production() == first and (record["format_version"], record["note"]) == (2, "ours")
