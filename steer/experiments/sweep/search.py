"""A sweep from start to end. Only this process writes to MLflow, once a trial has ended."""

import hashlib
import shutil
import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from steer.base.errors import SteerError
from steer.base.files import sha256_of, write_text
from steer.experiments.ray import connected
from steer.experiments.sweep.package import pack
from steer.experiments.sweep.space import Trial
from steer.experiments.sweep.trial import ERROR_FILE, clear_abandoned
from steer.experiments.sweep.tuning import tune_trials
from steer.judge.cost import Figures, ranked_figures, ranking_judges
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
    trial: Trial
    folder: Project  # what its stages wrote
    scorecard: Scorecard | None = None
    error: str = ""
    run: runs.Run | None = None  # None if the store was lost
    version: int | None = None  # only a winner is registered
    broken_limits: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Ranking:
    """Of the trials that were driven on the same scenarios."""

    scenarios: str
    judges: list[str]
    places: list[tuple[Result, tuple[float, Figures]]]  # with its cost; the winner first


def folder_of(project: Project, asked: object) -> Path:
    """Where the sweep that is `asked` for keeps its work until it has ended."""
    files = sorted(file for pattern in DEFINING for file in project.root.glob(pattern))
    state = repr([asked, *map(sha256_of, files)])
    return project.scratch / "sweeps" / hashlib.sha256(state.encode()).hexdigest()[:12]


def unfinished_name(folder: Path) -> str:
    return (folder / NAME_FILE).read_text("utf-8") if (folder / NAME_FILE).is_file() else ""


def sweep(
    project: Project, name: str, trials: list[Trial], address: str, folder: Path
) -> tuple[list[Ranking], list[Result]]:
    """The rankings, and the trials that have no place in one."""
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
            for trial in (trial for trial in trials if (folder / trial.name).is_dir()):
                record.add(trial)
            if waiting := [trial for trial in trials if trial.name not in record.results]:
                tune_trials(waiting, folder / ARCHIVE, folder, record.add)
            results = [record.results[trial.name] for trial in trials]
            rankings = _rank([result for result in results if not result.error])
            record.add_rankings(rankings)
            shutil.rmtree(folder)
            if not rankings:
                raise SteerError("no trial succeeded. Mend what they say above.")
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
        places.sort(key=lambda place: (bool(place[0].broken_limits), place[1]))
        rankings.append(Ranking(scenarios, judges, places))
    return rankings


class _Record:
    """A parent run with one child for each trial. Losing the store does not stop the sweep."""

    def __init__(
        self, project: Project, store: Store, name: str, trials: list[Trial], folder: Path
    ) -> None:
        self._project, self._store, self._folder = project, store, folder
        self._count = len(trials)
        self._tags = provenance(project) | {"mlflow.source.name": "steer sweep"}
        self.results: dict[str, Result] = {}
        with store.explaining():
            tags = self._tags | {"trials": str(len(trials))}
            self.parent = self._logged(folder) or runs.start(store, name, tags)
            write_text(folder / RUN_FILE, self.parent.id)

    def add(self, trial: Trial) -> None:
        result = self.results[trial.name] = Result(trial, Project(self._folder / trial.name))
        if (error := result.folder.root / ERROR_FILE).is_file():
            result.error = error.read_text("utf-8")
        else:
            result.scorecard = Scorecard.load(result.folder.scorecard)
            result.broken_limits = broken_limits(result.scorecard, trial.params.promote)
            if not ranking_judges([result.scorecard]):
                result.error = "there is no held-out road to drive. Raise evaluate.tracks."
        ending = f"failed: {result.error}" if result.error else "is done."
        print(f"[{len(self.results)}/{self._count}] {trial.name} {ending}", flush=True)
        try:
            with self._store.explaining():
                result.run = self._logged(result.folder.root) or self._log(result)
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

    def _logged(self, folder: Path) -> runs.Run | None:
        """Before the sweep was interrupted."""
        file = folder / RUN_FILE
        return runs.with_id(self._store, file.read_text("utf-8")) if file.is_file() else None

    def _log(self, result: Result) -> runs.Run:
        trial, store = result.trial, self._store
        tags = self._tags | {runs.PARENT_TAG: self.parent.id, "reproduce": trial.command[:5000]}
        run = runs.start(store, trial.name, tags)
        with suppress(TrialFailed), outbox_of(store, run.id):
            runs.log_params(store, run.id, trial.params.dotted())
            if result.error:
                raise TrialFailed(result.error)
            if (database := result.folder.root / "mlflow.db").is_file():
                runs.copy_only_run(database, store, run.id)
            assert result.scorecard
            add_own_results(store, run, result.scorecard)
        write_text(result.folder.root / RUN_FILE, run.id)
        return run

    def _register(self, winner: Result) -> None:
        if winner.run and winner.scorecard:
            catalog = Catalog(self._project, self._store)
            version = catalog.register(winner.folder.candidate, winner.run)
            catalog.note_scores(version, winner.scorecard, winner.trial.name)
            winner.version = version.number
