"""One run per training, found again by the hash of the model that it made."""

import hashlib
import json
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.base.stored import as_json
from steer.pilot.scorecard import Scorecard
from steer.registry.backend import mlflow
from steer.registry.store import NAME, Store, unless_absent, uri_of

MODEL_TAG = "model_sha256"
EXPERIMENT_TAG = "dvc.experiment"
VERSION_TAG = "version"
PARENT_TAG = "mlflow.parentRunId"

# They describe where it ran, and the target has its own.
LEFT_BEHIND = ("mlflow.", "git.")


@dataclass(frozen=True)
class Run:
    id: str
    name: str
    params: dict[str, str]
    tags: dict[str, str]

    @classmethod
    def of(cls, run: "mlflow.entities.Run") -> "Run":
        """Under the name that it was given, without the version that MLflow shows before it."""
        name = run.info.run_name.removeprefix(f"v{run.data.tags.get(VERSION_TAG)} ")
        return cls(run.info.run_id, name, run.data.params, run.data.tags)

    def is_anothers(self, experiment: str | None) -> bool:
        """Whether that DVC experiment trained nothing, and only came upon this run."""
        return experiment not in (None, self.tags.get(EXPERIMENT_TAG))

    def is_called(self, name: str) -> bool:
        return name in (self.id, self.name, f"v{self.tags.get(VERSION_TAG)} {self.name}")


def now_ms() -> int:
    return round(time.time() * 1000)


def digest(scorecard: Scorecard, *more: object) -> str:
    """A short name for a scorecard and whatever else a decision rests on."""
    text = json.dumps([as_json(scorecard), *more], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def start(store: Store, name: str, tags: Mapping[str, str]) -> Run:
    created = store.client.create_run(store.experiment_id, tags=dict(tags), run_name=name)
    return Run(created.info.run_id, name, {}, dict(tags))


def finish(store: Store, run_id: str, status: str = "FINISHED", at_ms: int | None = None) -> None:
    store.client.set_terminated(run_id, status, at_ms)


def find(store: Store, sha256: str, experiment: str | None = None) -> Run | None:
    """The run that made this model: that DVC experiment's own if it has one, or the newest."""
    if not re.fullmatch("[0-9a-f]{64}", sha256):  # it goes into a filter string
        raise SteerError(f"{sha256!r} is not a model's hash. Run `dvc repro -f train`.")
    found = [
        Run.of(run)
        for run in store.client.search_runs(
            [store.experiment_id], f"tags.{MODEL_TAG} = '{sha256}'", order_by=["start_time DESC"]
        )
    ]
    own = [run for run in found if experiment and run.tags.get(EXPERIMENT_TAG) == experiment]
    return next(iter(own + found), None)


def with_id(store: Store, run_id: str) -> Run | None:
    with unless_absent():
        run = store.client.get_run(run_id)
        return Run.of(run) if run.info.lifecycle_stage != "deleted" else None
    return None


def name_version(store: Store, run: Run, number: int) -> None:
    log_tags(store, run.id, {VERSION_TAG: str(number), "mlflow.runName": f"v{number} {run.name}"})
    run.tags[VERSION_TAG] = str(number)


def log_recordings(store: Store, run_id: str, recordings: list[dict[str, Any]]) -> None:
    """A dataset for each of a card's recordings, with what its rows were used for."""
    entities, inputs = mlflow.entities, []
    for recording in recordings:
        source = json.dumps({"uri": f"data/raw/{recording['name']}"})
        name, rows = recording["name"][:500], recording["rows"]
        profile = json.dumps({"rows": rows, "cuts": recording.get("cuts", [])})
        dataset = entities.Dataset(name, recording["md5"], "local", source, None, profile)
        use = ", ".join(use for use, count in rows.items() if count) or "unused"
        inputs.append(
            entities.DatasetInput(dataset, [entities.InputTag("mlflow.data.context", use)])
        )
    if inputs:
        store.client.log_inputs(run_id, inputs)


def log_params(store: Store, run_id: str, params: Mapping[str, Any]) -> None:
    entries = [mlflow.entities.Param(name, str(value)) for name, value in params.items()]
    store.client.log_batch(run_id, params=entries)


def log_tags(store: Store, run_id: str, tags: Mapping[str, str]) -> None:
    store.client.log_batch(run_id, tags=[mlflow.entities.RunTag(*tag) for tag in tags.items()])


def log_metrics(
    store: Store, run_id: str, metrics: Mapping[str, float], step: int = 0, at_ms: int | None = None
) -> None:
    """Logging the same values with the same `at_ms` again adds nothing."""
    at_ms = at_ms or now_ms()
    entries = [
        mlflow.entities.Metric(_key(name), float(value), at_ms, step)
        for name, value in metrics.items()
    ]
    store.client.log_batch(run_id, metrics=entries)


def key_part(name: str) -> str:
    """Two names never give the same one."""
    fit = _key(name)[:150]
    return fit if fit == name else f"{fit}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _key(name: str) -> str:
    """A recording's name can be part of a key, and MLflow takes keys for paths."""
    return re.sub(r"[^\w. -]|^\.+", "_", name)[:250]


def copy_only_run(source_file: Path, store: Store, run_id: str) -> None:
    """Put all that the one run in that SQLite store holds on the run `run_id`."""
    source = mlflow.MlflowClient(uri_of(source_file))
    (run,) = source.search_runs([source.get_experiment_by_name(NAME).experiment_id])
    histories = (source.get_metric_history(run.info.run_id, name) for name in run.data.metrics)
    store.client.log_batch(run_id, metrics=[entry for history in histories for entry in history])
    artifacts = source_file.with_name("mlruns") / NAME / run.info.run_id / "artifacts"
    if artifacts.is_dir():
        store.client.log_artifacts(run_id, str(artifacts))
    tags = run.data.tags
    log_tags(store, run_id, {k: tags[k] for k in tags if not k.startswith(LEFT_BEHIND)})
