"""A project's registered models, and its Production model in both the store and DVC."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from steer.base.errors import SteerError
from steer.models import production_copy
from steer.models.names import bare_name, is_production
from steer.pilot.card import ModelCard, checked_card, scorecard_for
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry import runs
from steer.registry.location import store_exists
from steer.registry.production import Production
from steer.registry.store import Store, open_store
from steer.registry.tracking import project_store, run_of
from steer.registry.turns import turn_to_move
from steer.registry.versions import BEHIND_TAG, DamagedModel, Files, Version, Versions

NOT_PULLED = (
    "models/production.dvc names a Production model that is not here. Fetch it with `dvc pull`, "
    "or start without it: `git rm -f models/production.dvc`."
)
SEEDED = "This store is new, so it takes its Production from models/production, as version {}."
ARRIVED = (
    "models/production held a model that is new to this store, which keeps its own Production. "
    "It is now version {0}. To put it to the gate: steer promote {0}"
)
WITHDRAWN = "Production was deleted, archived or unmarked in MLflow, so no model is Production."
VERSIONS_NAMED = 8  # in an error message


class Catalog:
    def __init__(self, project: Project, store: Store) -> None:
        self.project = project
        self.store = store
        self.versions = Versions(store)
        self.moves = Production(self.versions)
        self._fetched: dict[int, Files] = {}  # from a server, each is a download

    def production(self) -> Version | None:
        return self.moves.version

    def is_production(self, version: Version) -> bool:
        production = self.production()
        return production is not None and production.number == version.number

    @property
    def lacks_pull(self) -> bool:
        return self.moves.is_new and self.project.production_pointer.is_file()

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
        if self.lacks_pull:
            raise SteerError(NOT_PULLED)
        cause = "no model has been promoted yet." if self.moves.is_new else WITHDRAWN
        remedy = " Choose one with `steer promote VERSION`." if self.versions.all() else ""
        raise SteerError(f"{cause} {self.what_exists()}{remedy}")

    def what_exists(self) -> str:
        labels = [version.label for version in self.versions.all()]
        if not labels:
            return "There are no versions: run `dvc repro` to train one, or drive `--model base`."
        more = " and earlier ones" if len(labels) > VERSIONS_NAMED else ""
        return f"`steer models` lists {', '.join(labels[-VERSIONS_NAMED:])}{more}."

    def register(
        self, folder: Path, run: runs.Run, scorecard: Scorecard, name: str | None = None
    ) -> Version:
        """The version of the model in `folder`; a new one only if its hash is new."""
        version = self.versions.register(folder, run)
        self.note_scores(version, scorecard, name)
        return version

    def note_scores(self, version: Version, scorecard: Scorecard, name: str | None = None) -> None:
        """A version keeps its latest scores, but an experiment leaves Production's alone."""
        with self.store.lock:
            if not (name and self.is_production(version)):
                self.versions.set_scorecard(version, scorecard)
            if name:  # read again: another experiment may just have added its own
                self.versions.add_name(self.versions.with_hash(version.sha256) or version, name)

    def fetch(self, version: Version) -> Files:
        """Its files. If the store has lost them, a copy under DVC stands in."""
        if version.number not in self._fetched:
            try:
                found = self.versions.fetch(version)
            except DamagedModel:
                if not (copy := self._copy_of(version)):
                    raise
                found = copy if self.store.reading else self.versions.fetch(self._restore(*copy))
            self._fetched[version.number] = found
        return self._fetched[version.number]

    def scorecard(self, version: Version) -> Scorecard | None:
        """Its latest scores, from the store or else from the copy under DVC."""
        if scorecard := self.versions.scorecard(version):
            return scorecard
        with suppress(SteerError):
            if copy := self._copy_of(version):
                return scorecard_for(copy.card, copy.folder)
        return None

    def _copy_of(self, version: Version) -> Files | None:
        for folder in (self.project.production, self.project.candidate):
            with suppress(SteerError):
                if (card := checked_card(folder)).sha256 == version.sha256:
                    return Files(folder, card)
        return None

    def _restore(self, folder: Path, card: ModelCard) -> Version:
        """Give the store what it lacks of a folder that DVC keeps."""
        scorecard = scorecard_for(card, folder, self.project.scorecard)
        with self.store.lock:
            version = self.versions.register(folder, run_of(self.store, card))
            if scorecard and not self.versions.scorecard(version):
                self.versions.set_scorecard(version, scorecard)
            return version

    def take_in_copy(self) -> None:
        """Register the model in models/production; as Production, if the store never had one."""
        folder = self.project.production
        with self.store.lock:
            if self.moves.is_new and production_copy.check_out(self.project):
                self._seed(folder)
            # The store wins, but a colleague's model must outlive the rewriting of the folder.
            with suppress(SteerError):
                card = checked_card(folder)
                was_deleted = self.moves.was_production(card.sha256)
                if not (self.versions.with_hash(card.sha256) or was_deleted):
                    _say(ARRIVED.format(self._restore(folder, card).number))

    def _seed(self, folder: Path) -> None:
        with turn_to_move(self.store):
            self.moves.refresh()
            if self.moves.is_new:  # another clone may have come first
                notes = production_copy.read_notes(self.project)
                version = self._restore(folder, checked_card(folder))
                self.versions.tag(version, BEHIND_TAG, json.dumps(notes.behind))
                self.moves.move_to(version, notes.held)
                self.moves.finish()
                _say(SEEDED.format(version.number))

    def discord(self) -> str:
        """How the copy or an unfinished move says something else than the store, if it does."""
        if not (production := self.production()):
            if self.moves.is_new or not self.project.production.is_dir():
                return ""
            return f"{WITHDRAWN} models/production, which a clone gets, still holds it."
        if move := self.moves.record.unfinished:
            return (
                f"a {move} to {production.label} was cut short, but has taken effect. "
                "`steer promote production` finishes it."
            )
        if what := production_copy.difference(self.project, production.sha256):
            return (
                f"the store's Production is {production.label}, but {what}, and that is what a "
                "clone gets. Run `steer promote production` to update it, and commit."
            )
        return ""

    @contextmanager
    def changing_production(self) -> Iterator[bool]:
        """Take the turn, and yield whether another program has moved Production since it was read.

        Afterwards MLflow's marks and models/production say what the record says.
        """
        with turn_to_move(self.store):
            has_moved = self.moves.refresh()
            before, differed = self.production(), self.discord()
            yield has_moved
            if version := self.production():
                notes = production_copy.Notes(self.moves.record.held, version.behind)
                folder, scorecard = self.fetch(version).folder, self.versions.scorecard(version)
                production_copy.write(self.project, folder, scorecard, notes)
            self.moves.finish()
            if differed and before and self.is_production(before):
                _say(f"models/production has caught up with the store: it is {before.label}.")


@contextmanager
def open_catalog(project: Project, reading: bool = False) -> Iterator[Catalog]:
    """`reading` changes nothing, unless the store has yet to take in the copy under DVC."""
    if reading and store_exists(project.home):
        with open_store(project.home, project.scratch, reading=True) as store:
            catalog = Catalog(project, store)
            if project.experiment or not catalog.lacks_pull:
                if not project.experiment and (discord := catalog.discord()):
                    _say(f"warning: {discord}")
                yield catalog
                return
    with project_store(project) as store:
        catalog = Catalog(project, store)
        if not project.experiment:
            catalog.take_in_copy()
        yield catalog


def _say(line: str) -> None:
    print(line, file=sys.stderr)
