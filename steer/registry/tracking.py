"""What the train and evaluate stages tell MLflow."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from steer.base.tools import try_git
from steer.params import Params
from steer.pilot.card import ModelCard, Parent, lineage
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry import runs
from steer.registry.outbox import Outbox, outbox_of, settle
from steer.registry.store import Store, StoreError, open_store

JUDGING_SECTIONS = ("evaluate.", "promote.")
WRITTEN_BY_THE_PIPELINE = ("*dvc.lock", "stages/fingerprints", "metrics", "models")


@contextmanager
def project_store(project: Project) -> Iterator[Store]:
    """The store, with the runs of killed or cut-off trainings brought up to date."""
    with open_store(project.home, project.scratch) as store:
        settle(store)
        yield store


class TrainingRun:
    """Neither method raises when the store is lost."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox

    def log_epoch(self, epoch: int, metrics: dict[str, float]) -> None:
        self._outbox.add(metrics, step=epoch)

    def log_model(self, card: ModelCard) -> None:
        self._outbox.add(_training_metrics(card), tags={runs.MODEL_TAG: card.sha256})


@contextmanager
def training_run(
    project: Project, params: Params, data_sha256: str, parent: Parent | None = None
) -> Iterator[TrainingRun]:
    name = project.experiment or f"repro {datetime.now():%Y-%m-%d %H:%M:%S}"
    tags = {"data_sha256": data_sha256, **lineage(parent), **provenance(project)}
    with project_store(project) as store:
        run = runs.start(store, name, tags)
    with outbox_of(store, run.id) as outbox:
        with store.explaining():
            runs.log_params(store, run.id, _params(params, judging=False))
        yield TrainingRun(outbox)


def log_evaluation(project: Project, params: Params, card: ModelCard, scorecard: Scorecard) -> None:
    """A lost store does not fail the evaluation, since the promote stage logs it again."""
    try:
        with project_store(project) as store:
            run = run_of(store, card, project.experiment)
            if not add_evaluation(store, project, params, run, scorecard):
                print(f"The MLflow run {run.name!r} keeps the scores of its own parameters.")
    except StoreError as error:
        print(f"warning: {error}", file=sys.stderr)


def run_of(
    store: Store, card: ModelCard, experiment: str | None = None, name: str | None = None
) -> runs.Run:
    """The model's run. One that was trained elsewhere gets a run made from its card."""
    with store.lock:
        if run := runs.find(store, card.sha256, experiment):
            return run
        tags = {"data_sha256": card.data_sha256, "trained_here": "false"}
        if card.parent:
            tags |= {"parent": card.parent, "parent_sha256": card.parent_sha256}
        run = runs.start(store, name or f"restored {card.sha256[:8]}", tags)
        runs.finish(store, run.id)
        runs.log_params(store, run.id, card.params)
        runs.log_metrics(store, run.id, _training_metrics(card))
        runs.log_tags(store, run.id, {runs.MODEL_TAG: card.sha256})
        return run


def add_evaluation(
    store: Store, project: Project, params: Params, run: runs.Run, scorecard: Scorecard
) -> bool:
    """Put the workspace's evaluation on `run`, unless that would misdescribe the run."""
    if run.tags.get("scorecard") == runs.digest(scorecard.with_stages_of(None)):
        return True
    visiting = run.is_anothers(project.experiment)
    if (visiting and "scorecard" in run.tags) or not judged_alike(run, params):
        return False
    runs.log_metrics(store, run.id, project.stage_metrics())
    if project.plots.is_dir():
        store.client.log_artifacts(run.id, str(project.plots), "plots")
    add_scores(store, params, run, scorecard)
    return True


def add_own_results(
    store: Store, run: runs.Run, scorecard: Scorecard, experiment: str | None = None
) -> None:
    """Of the user's stages. Where they would misdescribe `run`, they get a run under it."""
    params, metrics = scorecard.own_params, scorecard.own_metrics
    logged = f"own.{hashlib.sha256(repr((params, metrics)).encode()).hexdigest()[:12]}"
    if not (params or metrics) or logged in run.tags:
        return
    params, target = {runs.key_part(name): value for name, value in params.items()}, run
    visiting = run.is_anothers(experiment)
    if visiting or any(run.params.get(name, value) != value for name, value in params.items()):
        name = f"{experiment or 'repro'}: your stages"
        target = runs.start(store, name, {runs.PARENT_TAG: run.id})
        runs.finish(store, target.id)
    runs.log_params(store, target.id, params)
    runs.log_metrics(store, target.id, metrics)
    runs.log_tags(store, run.id, {logged: target.id})


def judged_alike(run: runs.Run, params: Params) -> bool:
    """MLflow never changes a run's parameters, so its scores must stay those of its own."""
    return all(
        run.params.get(name, str(value)) == str(value)
        for name, value in params.dotted().items()
        if name.startswith("evaluate.")
    )


def add_scores(store: Store, params: Params, run: runs.Run, scorecard: Scorecard) -> None:
    judging = _params(params, judging=True)
    runs.log_params(store, run.id, {k: v for k, v in judging.items() if k not in run.params})
    runs.log_metrics(
        store, run.id, scorecard.headline | scorecard.metrics | _by_recording(scorecard)
    )
    # Last, because it marks the evaluation as logged.
    tags = {
        "scenarios": scorecard.scenarios,
        "scorecard": runs.digest(scorecard.with_stages_of(None)),
    }
    runs.log_tags(store, run.id, tags)


def _by_recording(scorecard: Scorecard) -> dict[str, float]:
    return {
        f"{'test.' if split == 'test' else ''}recording.{runs.key_part(recording)}.{name}": value
        for split, recordings in scorecard.recordings.items()
        for recording, metrics in recordings.items()
        for name, value in metrics.items()
    }


def _params(params: Params, judging: bool) -> dict[str, Any]:
    """Those of judging are logged with the scores: they may change before there are any."""
    dotted = params.dotted()
    return {name: dotted[name] for name in dotted if name.startswith(JUDGING_SECTIONS) == judging}


def _training_metrics(card: ModelCard) -> dict[str, float]:
    return {
        "train.weights": card.weights,
        "train.samples_seen": card.samples_seen,
        "train.time_s": card.train_s,
    }


def provenance(project: Project) -> dict[str, str]:
    commit = os.environ.get("DVC_EXP_BASELINE_REV") or try_git(project.root, "rev-parse", "HEAD")
    outputs = [f":!{path}" for path in WRITTEN_BY_THE_PIPELINE]
    changes = try_git(project.root, "status", "--porcelain", "--", ".", *outputs)
    tags = {
        "mlflow.source.name": "stages/train.py",
        "mlflow.source.type": "LOCAL",
        "mlflow.source.git.commit": commit,
        "git.dirty": str(bool(changes) or not commit).lower(),
        runs.EXPERIMENT_TAG: project.experiment,
    }
    return {key: value for key, value in tags.items() if value}
