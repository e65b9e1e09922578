"""A project's registered models, and its Production model in both the store and DVC."""

import json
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
from steer.registry.location import database_file
from steer.registry.production import Production
from steer.registry.store import Store, open_store
from steer.registry.tracking import project_store, run_of
from steer.registry.turns import turn_to_move
from steer.registry.versions import DamagedModel, Version, Versions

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
BEHIND_TAG = "behind"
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

    @property
    def lacks_pull(self) -> bool:
        return self.moves.is_new and production_copy.pointer_of(self.project).is_file()

    def take_in_copy(self) -> None:
        """Register the model in models/production; as Production, if the store never had one."""
        folder = self.project.production
        with turn_to_move(self.store) if self.lacks_pull else self.store.lock:
            if self.moves.is_new and not self.moves.refresh():  # another clone may have come first
                if production_copy.check_out(self.project):
                    held, behind = production_copy.read_notes(self.project)
                    version = self._restore(folder)
                    self.versions.tag(version, BEHIND_TAG, json.dumps(behind))
                    self.moves.move_to(version, held)
                    self.moves.finish()
                    _say(SEEDED.format(version.number))
                return
            # The store wins, but a colleague's model must outlive the rewriting of the folder.
            with suppress(SteerError):
                sha256 = checked_card(folder).sha256
                if not (self.versions.with_hash(sha256) or self.moves.knew(sha256)):
                    _say(ARRIVED.format(self._restore(folder).number))

    def discord(self) -> str:
        """How the copy or an unfinished move says something else than the store, if it does."""
        production = self.production()
        if production and (move := self.moves.cut_short):
            return (
                f"a {move} to {label_of(production)} was cut short, but has taken effect. "
                "`steer promote production` finishes it."
            )
        if production and (what := production_copy.difference(self.project, production.sha256)):
            return (
                f"the store's Production is {label_of(production)}, but {what}, and that is what a "
                "clone gets. Run `steer promote production` to update it, and commit."
            )
        if not production and not self.moves.is_new and self.project.production.is_dir():
            return f"{WITHDRAWN} models/production, which a clone gets, still holds it."
        return ""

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
            else:
                run = run or run_of(self.store, card)
                version = self.versions.register(folder, run.id)
            if run:
                self.versions.link(version, run, folder)
            return version

    def fetch(self, version: Version) -> tuple[Path, ModelCard]:
        """Its files. If the store has lost them, a copy under DVC stands in."""
        try:
            return self.versions.fetch(version)
        except DamagedModel:
            for folder in (self.project.production, self.project.candidate):
                with suppress(SteerError):
                    if (card := checked_card(folder)).sha256 != version.sha256:
                        continue
                    if self.store.reading:
                        return folder, card
                    version = self._restore(folder)
            return self.versions.fetch(version)

    def scorecard(self, version: Version) -> Scorecard | None:
        """Its latest scores, from the store or else from the copy under DVC."""
        folder = self.project.production
        if scorecard := self.versions.scorecard(version):
            return scorecard
        with suppress(SteerError):
            if (card := checked_card(folder)).sha256 == version.sha256:
                return scorecard_for(card, folder)
        return None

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
        with turn_to_move(self.store):
            has_moved, before = self.moves.refresh(), self.production()
            cut_short = self.moves.cut_short
            differed = before and production_copy.difference(self.project, before.sha256)
            yield has_moved
            self.moves.settle()
            if not (version := self.production()):
                return
            notes = self.moves.held(), behind_of(version)
            folder, scorecard = self.fetch(version)[0], self.versions.scorecard(version)
            production_copy.write(self.project, folder, scorecard, *notes)
            self.moves.finish()
            if before and cut_short:
                _say(
                    f"A {cut_short} to {label_of(before)} had been cut short, and is now finished."
                )
            elif differed and self.is_production(before or version):
                _say(f"models/production differed from the store, and is now {label_of(version)}.")


@contextmanager
def open_catalog(project: Project, reading: bool = False) -> Iterator[Catalog]:
    """`reading` changes nothing, unless the store has yet to take in the copy under DVC."""
    database = database_file(project.home)
    if reading and (database is None or database.is_file()):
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


def label_of(version: Version) -> str:
    return f"version {version.number}" + (f" ({version.names[-1]})" if version.names else "")


def behind_of(version: Version) -> dict[str, list[float]]:
    """What the gate has let it lose against earlier Productions."""
    try:
        return dict(json.loads(version.tags[BEHIND_TAG]))
    except (KeyError, ValueError, TypeError):  # it is older than the tag, or was edited in MLflow
        return {}


def _say(line: str) -> None:
    print(line, file=sys.stderr)
