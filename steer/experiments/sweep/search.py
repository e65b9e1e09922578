"""A sweep from start to end. Only this process writes to MLflow, once a trial has ended."""

import hashlib
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from steer.base.errors import SteerError
from steer.base.files import sha256_of, write_text
from steer.experiments.ray import connected
from steer.experiments.sweep.package import pack
from steer.experiments.sweep.space import Trial
from steer.experiments.sweep.trial import ERROR_FILE, clear_abandoned
from steer.experiments.sweep.tuning import tune_trials
from steer.judge.cost import ranked_figures, ranking_judges
from steer.judge.gate import broken_limits
from steer.models.catalog import Catalog
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry import runs
from steer.registry.outbox import outbox_of
from steer.registry.store import Store, StoreError
from steer.registry.tracking import add_own_results, project_store, provenance

# An interrupted sweep goes on only while these are as they were.
DEFINING = (
    "params.yaml",
    "dvc.yaml",
    "stages/*.py",
    "data/*.yaml",
    "data/raw/*.dvc",
    "data/raw/*.yaml",
)
NAME_FILE, RUN_FILE, ARCHIVE = "name.txt", "run.txt", "project.tar"


class TrialFailed(Exception):
    """Raised inside its outbox, which then marks the run as failed."""


@dataclass
class Result:
    """Of a trial that succeeded."""

    trial: Trial
    scorecard: Scorecard
    run: runs.Run | None  # None if the store was lost
    version: int | None = None  # only a winner is registered

    @property
    def broken_limits(self) -> list[str]:
        return broken_limits(self.scorecard, self.trial.params.promote)


@dataclass(frozen=True)
class Ranking:
    """Of the trials that were driven on the same scenarios."""

    scenarios: str
    judges: list[str]
    places: list[Result]  # the winner first


def folder_of(project: Project, asked: object) -> Path:
    """Where the sweep that is `asked` for keeps its work until it has ended."""
    files = sorted(file for pattern in DEFINING for file in project.root.glob(pattern))
    state = repr([asked, *map(sha256_of, files)])
    return project.scratch / "sweeps" / hashlib.sha256(state.encode()).hexdigest()[:12]


def unfinished_name(folder: Path) -> str:
    return (folder / NAME_FILE).read_text("utf-8") if (folder / NAME_FILE).is_file() else ""


def sweep(
    project: Project, name: str, trials: list[Trial], address: str, folder: Path
) -> tuple[list[Ranking], list[str]]:
    """The rankings, and the names of the trials that failed."""
    with project_store(project) as store:
        pass  # a store that is down is reported before any work
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder.with_suffix(".lock"), timeout=0))
        except Timeout:
            raise SteerError(
                "this very sweep is running already. Wait for it, or stop it."
            ) from None
        stack.callback(clear_abandoned)  # once Ray has stopped
        stack.enter_context(connected(address))
        if not (folder / ARCHIVE).is_file():
            pack(project, trials, folder / ARCHIVE)
        write_text(folder / NAME_FILE, name)
        record = _Record(project, store, name, trials, folder)
        with outbox_of(store, record.parent.id):
            waiting = [trial for trial in trials if not (folder / trial.name).is_dir()]
            for trial in (trial for trial in trials if trial not in waiting):
                record.add(trial)
            if waiting:
                tune_trials(waiting, folder / ARCHIVE, folder, record.add)
            results = {trial.name: record.results[trial.name] for trial in trials}
            rankings = _rank([result for result in results.values() if result])
            record.add_rankings(rankings)
            shutil.rmtree(folder)
            if not rankings:
                raise SteerError("no trial succeeded. Mend what they say above.")
    return rankings, [trial for trial, result in results.items() if not result]


def _rank(results: list[Result]) -> list[Ranking]:
    rankings = []
    for scenarios in dict.fromkeys(result.scorecard.scenarios for result in results):
        its = [result for result in results if result.scorecard.scenarios == scenarios]
        judges = ranking_judges([result.scorecard for result in its])
        its.sort(key=lambda r: (bool(r.broken_limits), ranked_figures(r.scorecard, judges)))
        rankings.append(Ranking(scenarios, judges, its))
    return rankings


class _Record:
    """A parent run with one child for each trial. Losing the store does not stop the sweep."""

    def __init__(
        self, project: Project, store: Store, name: str, trials: list[Trial], folder: Path
    ) -> None:
        self._project, self._store, self._folder = project, store, folder
        self._count = len(trials)
        self._tags = provenance(project) | {"mlflow.source.name": "steer sweep"}
        self.results: dict[str, Result | None] = {}  # of the trials that have ended; None: failed
        with store.explaining():
            tags = self._tags | {"trials": str(len(trials))}
            self.parent = self._logged(folder) or runs.start(store, name, tags)
            write_text(folder / RUN_FILE, self.parent.id)

    def add(self, trial: Trial) -> None:
        copy, run = Project(self._folder / trial.name), None
        error = _error_in(copy)
        ending = f"failed: {error}" if error else "is done."
        print(f"[{len(self.results) + 1}/{self._count}] {trial.name} {ending}", flush=True)
        with self._logging(trial.name):
            run = self._logged(copy.root) or self._log(trial, copy, error)
        result = None if error else Result(trial, Scorecard.load(copy.scorecard), run)
        self.results[trial.name] = result

    def add_rankings(self, rankings: list[Ranking]) -> None:
        with self._logging("the ranking"):
            for ranking in rankings:
                for rank, result in enumerate(ranking.places, 1):
                    if result.run:
                        runs.log_metrics(self._store, result.run.id, {"rank": rank})
                self._register(ranking.places[0])
            winners = " ".join(ranking.places[0].trial.name for ranking in rankings)
            runs.log_tags(self._store, self.parent.id, {"winner": winners[:5000]})

    @contextmanager
    def _logging(self, what: str) -> Iterator[None]:
        try:
            with self._store.explaining():
                yield
        except StoreError as error:
            print(f"warning: {what} is not logged: {error}", file=sys.stderr)

    def _logged(self, folder: Path) -> runs.Run | None:
        """Before the sweep was interrupted."""
        file = folder / RUN_FILE
        return runs.with_id(self._store, file.read_text("utf-8")) if file.is_file() else None

    def _log(self, trial: Trial, copy: Project, error: str) -> runs.Run:
        store = self._store
        tags = self._tags | {runs.PARENT_TAG: self.parent.id, "reproduce": trial.command[:5000]}
        run = runs.start(store, trial.name, tags)
        with suppress(TrialFailed), outbox_of(store, run.id):
            runs.log_params(store, run.id, trial.params.dotted())
            if error:
                raise TrialFailed(error)
            if (database := copy.root / "mlflow.db").is_file():
                runs.copy_only_run(database, store, run.id)
            add_own_results(store, run, Scorecard.load(copy.scorecard))
        write_text(copy.root / RUN_FILE, run.id)
        return run

    def _register(self, winner: Result) -> None:
        if winner.run:
            name, catalog = winner.trial.name, Catalog(self._project, self._store)
            model = Project(self._folder / name).candidate
            winner.version = catalog.register(model, winner.run, winner.scorecard, name).number


def _error_in(copy: Project) -> str:
    """Why the trial that left these files failed, if it did."""
    if (file := copy.root / ERROR_FILE).is_file():
        return file.read_text("utf-8")
    if not ranking_judges([Scorecard.load(copy.scorecard)]):
        return "there is no held-out road to drive. Raise evaluate.tracks."
    return ""
