"""From what a user calls a model to a file that drives. MLflow is imported only if needed."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from steer.base.errors import SteerError
from steer.base_model import BASE, BASE_FOLDERS
from steer.car.rig import UDACITY, Rig
from steer.models.names import PRODUCTION, is_production, is_version, path_of
from steer.pilot.card import CARD_FILE, MODEL_FILE, ModelCard, checked_card, scorecard_for
from steer.pilot.file_kinds import SUFFIXES, is_litert, refuse_foreign
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry.location import database_file, store_exists

if TYPE_CHECKING:
    from steer.models.catalog import Catalog
    from steer.registry.versions import Version

FORMS = (
    "Give models:/steer/Production, base, a version's number, an experiment's name, "
    "a .tflite file, a model's folder or a Keras file."
)

Call = Callable[..., Any]  # runs a function that uses the store: here, or in a process of its own


@dataclass(frozen=True)
class ResolvedModel:
    model_file: Path
    label: str
    version: int | None = None
    card: ModelCard | None = None
    scorecard: Scorecard | None = None
    refusal: str = ""  # the gate's, of a version

    @property
    def identity(self) -> tuple[int | None, str | None]:
        """The number alone would not do: a store that is made anew counts from 1 again."""
        return self.version, self.card.sha256 if self.card else None


def resolve_model(project: Project, reference: str, call: Call = operator.call) -> ResolvedModel:
    if is_version(reference):
        return call(_from_store, project, reference)
    if (path := path_of(reference)) is None:
        raise SteerError(f"{reference} is not a model that steer knows. {FORMS}")
    if (path / MODEL_FILE).is_file():
        return _from_file(project, path / MODEL_FILE, reference)
    if reference == BASE:
        return _users_own_base(project, call) or base_model()
    refuse_foreign(path)
    if is_litert(path) or (path.suffix == ".tflite" and path.is_file()):
        return _from_file(project, path, reference)
    if path.is_file() and (path.suffix or "/" in reference):
        raise SteerError(f"{reference} is not a kind of model that steer knows. {FORMS}")
    # DVC allows no slash in an experiment's name.
    if path.suffix in (".tflite", *SUFFIXES) or "/" in reference:
        raise SteerError(f"there is no model at {reference}. {FORMS}")
    return call(_from_store, project, reference)


def resolve_version(catalog: "Catalog", version: "Version") -> ResolvedModel:
    (folder, card), scorecard = catalog.fetch(version), catalog.scorecard(version)
    return ResolvedModel(
        folder / MODEL_FILE, version.label, version.number, card, scorecard, version.refusal
    )


def base_model(rig: Rig = UDACITY) -> ResolvedModel:
    """The one that has learnt that car's kind of track. It takes frames that were bent."""
    folder = BASE_FOLDERS[rig.car]
    try:
        card = checked_card(folder)
    except SteerError:
        raise SteerError(f"the model in {folder} is damaged. Install steer again.") from None
    return ResolvedModel(folder / MODEL_FILE, BASE, None, card, scorecard_for(card, folder))


def production_unless(project: Project, known: ResolvedModel) -> ResolvedModel | None:
    """Production, or None if it is still `known`."""
    with _existing_catalog(project, reading=True) as catalog:
        version = catalog.production()
    if version is None:
        raise SteerError("no version is Production. Choose one with `steer promote VERSION`.")
    moved = (version.number, version.sha256) != known.identity
    return _from_store(project, PRODUCTION) if moved else None


def record_drive(project: Project, version: int, summary: dict[str, Any]) -> None:
    """Keep a drive over the socket with its version, for `steer models`."""
    with _existing_catalog(project, reading=False) as catalog:
        catalog.versions.add_drive(catalog.find(str(version)), summary)


@contextmanager
def _existing_catalog(project: Project, reading: bool) -> Iterator["Catalog"]:
    """A drive that is under way must neither make a store nor seed one."""
    from steer.models.catalog import Catalog
    from steer.registry.store import open_store

    if not store_exists(project.home):
        raise SteerError(f"{database_file(project.home)} is gone. `dvc repro` makes it again.")
    with open_store(project.home, project.scratch, reading) as store:
        yield Catalog(project, store)


def _users_own_base(project: Project, call: Call) -> ResolvedModel | None:
    """An experiment may have had that name first. Looking for it makes no store."""
    if store_exists(project.home):
        with suppress(SteerError):
            return call(_from_store, project, BASE)
    return None


def _from_file(project: Project, model_file: Path, label: str) -> ResolvedModel:
    folder = model_file.parent
    if model_file.name != MODEL_FILE or not (folder / CARD_FILE).is_file():
        return ResolvedModel(model_file, label)
    card = checked_card(folder)
    scorecard = scorecard_for(card, folder, project.scorecard)
    return ResolvedModel(model_file, label, None, card, scorecard)


def _from_store(project: Project, reference: str) -> ResolvedModel:
    from steer.models.catalog import open_catalog
    from steer.registry.store import StoreError

    try:
        with open_catalog(project, reading=True) as catalog:
            model = resolve_version(catalog, catalog.find(reference))
    except (OSError, StoreError):
        copy = project.production / MODEL_FILE
        if store_exists(project.home) or not (is_production(reference) and copy.is_file()):
            raise
        return _from_file(project, copy, "models/production, since no store can be made here")
    return replace(model, label=f"{model.label}, Production") if is_production(reference) else model
