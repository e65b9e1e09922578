"""A sweep from start to end. Only this process writes to MLflow, once a trial has ended."""

import sys
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from steer.base.errors import SteerError
from steer.experiments.ray import connected
from steer.experiments.sweep.schedule import reusable_stages, run_trials
from steer.experiments.sweep.space import Trial
from steer.experiments.sweep.worker import Files, clear_abandoned, unpack, without
from steer.judge.cost import Figures, ranked_figures, ranking_judges
from steer.models.catalog import Catalog
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry import runs
from steer.registry.outbox import outbox_of
from steer.registry.runs import copy_only_run
from steer.registry.store import Store, StoreError
from steer.registry.tracking import project_store, provenance

PARENT_TAG = "mlflow.parentRunId"


class TrialFailed(Exception):
    """Raised inside its outbox, which then marks the run as failed."""


@dataclass
class Result:
    trial: Trial
    folder: Project  # what its stages wrote
    scorecard: Scorecard | None = None
    error: str = ""
    run: runs.Run | None = None  # None if the store was lost
    version: int | None = None  # only a winner is registered


@dataclass(frozen=True)
class Ranking:
    """Of the trials that were driven on the same scenarios."""

    scenarios: str
    judges: list[str]
    places: list[tuple[Result, tuple[float, Figures]]]  # with its cost; the winner first


def sweep(
    project: Project, name: str, trials: list[Trial], address: str
) -> tuple[list[Ranking], list[Result]]:
    """The rankings, and the trials that have no place in one."""
    with project_store(project) as store:
        pass  # a store that is down is reported before any work
    reused = reusable_stages(project, trials)
    if reused:
        print(f"Taking {', '.join(reused)} from the workspace.", flush=True)
    with ExitStack() as stack:
        stack.callback(clear_abandoned)  # once Ray has stopped
        stack.enter_context(connected(address))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        record = _Record(project, store, name, trials, scratch)
        with outbox_of(store, record.parent.id):
            run_trials(project, trials, reused, record.add)
            results = [record.results[trial.name] for trial in trials]
            rankings = _rank([result for result in results if not result.error])
            if not rankings:
                raise SteerError("no trial succeeded. Mend what they say above.")
            record.add_rankings(rankings)
    return rankings, [result for result in results if result.error]


def _rank(results: list[Result]) -> list[Ranking]:
    groups: dict[str, list[tuple[Result, Scorecard]]] = {}
    for result in results:
        if result.scorecard:
            groups.setdefault(result.scorecard.scenarios, []).append((result, result.scorecard))
    rankings = []
    for scenarios, group in groups.items():
        judges = ranking_judges([scorecard for _, scorecard in group])
        places = [(result, ranked_figures(scorecard, judges)) for result, scorecard in group]
        rankings.append(Ranking(scenarios, judges, sorted(places, key=lambda place: place[1])))
    return rankings


class _Record:
    """A parent run with one child for each trial. Losing the store does not stop the sweep."""

    def __init__(
        self, project: Project, store: Store, name: str, trials: list[Trial], scratch: Path
    ) -> None:
        self._project, self._store, self._scratch = project, store, scratch
        self._count = len(trials)
        self._tags = provenance(project) | {"mlflow.source.name": "steer sweep"}
        self.results: dict[str, Result] = {}
        with store.explaining():
            self.parent = runs.start(store, name, self._tags | {"trials": str(len(trials))})

    def add(self, trial: Trial, outcome: Files | SteerError) -> None:
        result = self.results[trial.name] = Result(trial, Project(self._scratch / trial.name))
        if isinstance(outcome, SteerError):
            result.error = str(outcome)
        else:
            unpack(without(outcome, "data"), result.folder.root)
            result.scorecard = Scorecard.load(result.folder.scorecard)
            if not ranking_judges([result.scorecard]):
                result.error = "there is no held-out road to drive. Raise evaluate.tracks."
        ending = f"failed: {result.error}" if result.error else "is done."
        print(f"[{len(self.results)}/{self._count}] {trial.name} {ending}", flush=True)
        try:
            with self._store.explaining():
                self._log(result)
        except StoreError as error:
            print(f"warning: {trial.name} is not logged: {error}", file=sys.stderr)

    def add_rankings(self, rankings: list[Ranking]) -> None:
        try:
            with self._store.explaining():
                for ranking in rankings:
                    for rank, (result, _) in enumerate(ranking.places, 1):
                        if result.run:
                            runs.log_metrics(self._store, result.run.id, {"rank": rank})
                    self._register(ranking.places[0][0])
                winners = " ".join(ranking.places[0][0].trial.name for ranking in rankings)
                runs.log_tags(self._store, self.parent.id, {"winner": winners[:5000]})
        except StoreError as error:
            print(f"warning: the ranking is not logged: {error}", file=sys.stderr)

    def _log(self, result: Result) -> None:
        trial = result.trial
        tags = self._tags | {PARENT_TAG: self.parent.id, "reproduce": trial.command[:5000]}
        run = runs.start(self._store, trial.name, tags)
        with suppress(TrialFailed), outbox_of(self._store, run.id):
            runs.log_params(self._store, run.id, trial.params.dotted())
            if result.scorecard:
                copy_only_run(result.folder.root / "mlflow.db", self._store, run.id)
            if result.error:
                raise TrialFailed(result.error)
        result.run = run

    def _register(self, winner: Result) -> None:
        if winner.run and winner.scorecard:
            catalog = Catalog(self._project, self._store)
            version = catalog.register(winner.folder.candidate, winner.run)
            catalog.note_scores(version, winner.scorecard, winner.trial.name)
            winner.version = version.number
