"""A project's registered models, and its Production model in both the store and DVC."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from steer.base.errors import SteerError
from steer.models import production_copy
from steer.models.names import bare_name, is_production
from steer.pilot.card import ModelCard, Scorecard, checked_card, scorecard_for
from steer.project import Project
from steer.registry import runs
from steer.registry.production import Production
from steer.registry.store import Store
from steer.registry.tracking import project_store, run_of
from steer.registry.versions import DamagedModel, Version, Versions

NOT_PULLED = (
    "models/production.dvc names a Production model that is not here. Fetch it with `dvc pull`, "
    "or start without it: `git rm -f models/production.dvc`."
)
ARRIVED = (
    "models/production held a model that is new to this store, which keeps its own Production. "
    "It is now version {0}. To put it to the gate: steer promote {0}"
)
VERSIONS_NAMED = 8  # in an error message


class Catalog:
    def __init__(self, project: Project, store: Store) -> None:
        self.project = project
        self.store = store
        self.versions = Versions(store)
        self.moves = Production(self.versions)

    def production(self) -> Version | None:
        return self.moves.current()

    def is_production(self, version: Version) -> bool:
        production = self.production()
        return production is not None and production.number == version.number

    def take_in_copy(self) -> None:
        """Register the model in models/production, as Production if the store has none."""
        folder = self.project.production
        with self.store.lock:
            if self.production() is None:
                if production_copy.check_out(self.project):
                    held = production_copy.read_held(self.project)
                    self.moves.move_to(self._restore(folder), held)
                return
            # The store wins, but a colleague's model must outlive the rewriting of the folder.
            with suppress(SteerError):
                if self.versions.with_hash(checked_card(folder).sha256) is None:
                    print(ARRIVED.format(self._restore(folder).number), file=sys.stderr)

    def find(self, reference: str) -> Version:
        """Production, or a version by its number or by the name of an experiment."""
        if is_production(reference):
            return self.required_production()
        reference = bare_name(reference)
        if version := self.versions.named(reference):
            return version
        raise SteerError(f"there is no version or experiment {reference!r}. {self.what_exists()}")

    def required_production(self) -> Version:
        if version := self.production():
            return version
        if production_copy.pointer_of(self.project).is_file():
            raise SteerError(NOT_PULLED)
        remedy = " Choose one with `steer promote VERSION`." if self.versions.all() else ""
        raise SteerError(f"no model has been promoted yet. {self.what_exists()}{remedy}")

    def what_exists(self) -> str:
        labels = [label_of(version) for version in self.versions.all()]
        if not labels:
            return "There are no versions: run `dvc repro` to train one, or drive `--model base`."
        more = " and earlier ones" if len(labels) > VERSIONS_NAMED else ""
        return f"`steer models` lists {', '.join(labels[-VERSIONS_NAMED:])}{more}."

    def register(self, folder: Path, run: runs.Run | None = None) -> Version:
        """The version of the model in `folder`; a new one only if its hash is new."""
        card = checked_card(folder)
        with self.store.lock:
            if version := self.versions.with_hash(card.sha256):
                self.versions.mend(version, folder)
                return version
            return self.versions.register(folder, (run or run_of(self.store, card)).id)

    def fetch(self, version: Version) -> tuple[Path, ModelCard]:
        """Its files. If the store has lost them, a copy under DVC replaces them."""
        try:
            return self.versions.fetch(version)
        except DamagedModel:
            for folder in (self.project.production, self.project.candidate):
                with suppress(SteerError):
                    if checked_card(folder).sha256 == version.sha256:
                        version = self._restore(folder)
            return self.versions.fetch(version)

    def _restore(self, folder: Path) -> Version:
        """Give the store what it lacks of a folder that DVC keeps."""
        scorecard = scorecard_for(checked_card(folder), folder, self.project.scorecard)
        with self.store.lock:
            version = self.register(folder)
            if scorecard and not self.versions.scorecard(version):
                self.versions.set_scorecard(version, scorecard)
            return version

    def note_scores(self, version: Version, scorecard: Scorecard, name: str | None = None) -> None:
        """A version keeps its latest scores, but an experiment leaves Production's alone."""
        with self.store.lock:
            if not (name and self.is_production(version)):
                self.versions.set_scorecard(version, scorecard)
            if name:  # read again: another experiment may just have added its own
                self.versions.add_name(self.versions.with_hash(version.sha256) or version, name)

    @contextmanager
    def changing_production(self) -> Iterator[bool]:
        """Hold the lock, and yield whether another program has moved Production since it was read.

        Afterwards models/production is a copy of whatever is Production.
        """
        with self.store.lock:
            yield self.moves.refresh()
            try:
                if version := self.production():
                    folder, _ = self.fetch(version)
                    scorecard = self.versions.scorecard(version)
                    production_copy.write(self.project, folder, scorecard, self.moves.held())
            except OSError as error:  # "run this again" would make one rollback two
                raise SteerError(production_copy.NOT_COPIED.format(error)) from None


@contextmanager
def open_catalog(project: Project) -> Iterator[Catalog]:
    with project_store(project) as store:
        catalog = Catalog(project, store)
        if not project.experiment:
            catalog.take_in_copy()
        yield catalog


def label_of(version: Version) -> str:
    return f"version {version.number}" + (f" ({version.names[-1]})" if version.names else "")
