import math
import shutil

import pytest

from steer.base.errors import SteerError
from steer.base.files import write_json, write_text
from steer.registry.tracking import log_evaluation, training_run
from tests.registry.bench import Bench


def curve(bench, run, name):
    points = bench.client().get_metric_history(run.info.run_id, name)
    return sorted((point.step, point.value) for point in points)


def test_an_experiment_is_one_run_with_all_that_made_it(bench, experiment):
    write_json(bench.project.metrics_of("filter"), {"rows": 7, "dropped": {"../it's odd": 2}})
    write_text(bench.project.plots / "loss.csv", "epoch,loss\n")
    model = experiment("more-epochs", 0.1)

    (run,) = bench.runs()
    assert (run.info.run_name, run.info.status) == ("v1 more-epochs", "FINISHED")
    assert run.data.params == {name: str(value) for name, value in bench.params.dotted().items()}
    assert curve(bench, run, "loss") == [(1, 0.5), (2, 0.25)]
    assert curve(bench, run, "replay.autonomy_2m") == [(0, 1.0)]
    assert run.data.metrics["filter.rows"] == 7
    expected_tags = {
        "model_sha256": model,
        "data_sha256": "d" * 64,
        "scenarios": "today",
        "mlflow.source.git.commit": bench.git("rev-parse", "HEAD"),
        "git.dirty": "false",
    }
    assert expected_tags.items() <= run.data.tags.items()
    plots = bench.client().list_artifacts(run.info.run_id, "plots")
    assert [plot.path for plot in plots] == ["plots/loss.csv"]


@pytest.mark.parametrize(
    ("error", "status"), [(SteerError("it diverged"), "FAILED"), (KeyboardInterrupt(), "KILLED")]
)
def test_a_training_that_stops_says_why(bench, error, status):
    (bench.root / "uncommitted.py").touch()
    with pytest.raises(type(error)), training_run(bench.project, bench.params, "") as training:
        training.log_epoch(1, {"loss": math.nan})
        raise error
    (run,) = bench.runs()
    assert run.info.status == status and str(error) in run.data.tags["error"]
    assert math.isnan(run.data.metrics["loss"])
    assert run.data.tags["git.dirty"] == "true"


def test_a_live_training_is_not_taken_for_a_killed_one(bench):
    with training_run(bench.project, bench.params, ""):
        assert [run.info.status for run in bench.runs()] == ["RUNNING"]


def test_a_temporary_copy_logs_to_the_lasting_store(bench, monkeypatch):
    copy = Bench(bench.root / ".dvc/tmp/exps/standalone/tmp1", bench.judges)
    copy.root.mkdir(parents=True)
    shutil.copy(bench.root / "params.yaml", copy.root)
    with monkeypatch.context() as patch:
        patch.chdir(copy.root)
        patch.setenv("DVC_ROOT", str(bench.root))
        patch.setenv("DVC_EXP_NAME", "queued")
        patch.setenv("DVC_EXP_BASELINE_REV", "c" * 40)
        model = copy.repro(0.1)
    shutil.rmtree(copy.root)

    (run,) = bench.runs()
    assert run.data.tags["mlflow.source.git.commit"] == "c" * 40
    assert bench.resolved("queued") == model


def test_an_experiment_that_trains_nothing_says_so_and_leaves_the_run_alone(
    bench, promoted, monkeypatch
):
    promoted(1)
    monkeypatch.setenv("DVC_EXP_NAME", "slower")
    bench.overrides["evaluate.speed_mph"] = 10.0
    card = bench.write_candidate(0.1)
    log_evaluation(bench.project, bench.params, card, bench.judge(card, 1, speed_mph=10.0))
    assert "slower trained nothing" in bench.promote()

    (run,) = bench.runs()
    assert run.data.metrics["replay.interventions_2m"] == 0
    assert bench.resolve("slower").scorecard.speed_mph == 30  # Production's, as it was gated


def test_a_model_from_the_run_cache_gets_a_run_in_a_store_that_never_saw_it(bench):
    bench.judge(bench.write_candidate(0.1))
    bench.promote()
    (run,) = bench.runs()
    assert (run.info.status, run.data.tags["trained_here"]) == ("FINISHED", "false")
    assert run.data.params["train.seed"] == "0"
    assert run.data.metrics["replay.autonomy_2m"] == 1


def test_the_tracking_uri_is_respected(bench, monkeypatch):
    (bench.root / "team").mkdir()
    shutil.copy(bench.root / "mlflow.db", bench.root / "team/runs.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///team/runs.db")
    bench.train(0.1)
    (run,) = bench.runs()
    assert run.info.artifact_uri.startswith((bench.root / "team/mlruns").as_uri())
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert bench.runs() == []


@pytest.mark.slow
def test_tracking_has_no_telemetry_and_imports_no_judge(bench):
    # MLflow turns its telemetry off by itself under pytest and CI, so those signs must go.
    script = """
import os, sys
for name in list(os.environ):
    if name not in ("PATH", "HOME"):
        del os.environ[name]
import steer.registry.tracking
from mlflow.telemetry import get_telemetry_client
assert get_telemetry_client() is None
assert not [name for name in sys.modules if name.startswith(("steer.judge", "tensorflow"))]
"""
    assert bench.python("-c", script) == ""
