"""From what a user calls a model to a file that drives. MLflow is imported only if needed."""

from dataclasses import dataclass
from pathlib import Path

from steer.errors import SteerError
from steer.pilot.card import CARD_FILE, MODEL_FILE, ModelCard
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry.folder import checked_card, scorecard_for

PRODUCTION = ("production", "models:/steer/production", "models:/steer@production")
FORMS = (
    "Give models:/steer/Production, a version's number, an experiment's name, "
    "a .tflite file or a model's folder."
)


@dataclass(frozen=True)
class ResolvedModel:
    model_file: Path
    label: str
    version: int | None = None
    card: ModelCard | None = None
    scorecard: Scorecard | None = None


def resolve_model(project: Project, reference: str) -> ResolvedModel:
    name = reference.removeprefix("models:/steer/")
    if reference.lower() in PRODUCTION:
        return _from_store(project, None)
    if name.isdecimal():
        return _from_store(project, name)
    if reference.startswith("models:"):
        raise SteerError(f"{reference} is not a model that steer knows. {FORMS}")
    path = Path(reference).expanduser()
    if (path / MODEL_FILE).is_file():
        return _from_file(project, path / MODEL_FILE, reference)
    if path.suffix == ".tflite" and path.is_file():
        return _from_file(project, path, reference)
    if path.suffix == ".tflite" or "/" in reference:  # DVC allows no slash in an experiment's name
        raise SteerError(f"there is no model at {reference}. {FORMS}")
    return _from_store(project, reference)


def record_drive(project: Project, version: int, summary: dict[str, float]) -> None:
    """Keep a drive over the socket with its version, for `steer models`."""
    from steer.workflow.catalog import open_catalog

    with open_catalog(project) as catalog:
        catalog.versions.add_drive(catalog.find(str(version)), summary)


def _from_file(project: Project, model_file: Path, label: str) -> ResolvedModel:
    folder = model_file.parent
    if model_file.name != MODEL_FILE or not (folder / CARD_FILE).is_file():
        return ResolvedModel(model_file, label)
    card = checked_card(folder)
    scorecard = scorecard_for(card, folder, project.scorecard)
    return ResolvedModel(model_file, label, None, card, scorecard)


def _from_store(project: Project, name: str | None) -> ResolvedModel:
    from steer.workflow.catalog import label_of, open_catalog

    with open_catalog(project) as catalog:
        version = catalog.required_production() if name is None else catalog.find(name)
        folder, card = catalog.fetch(version)
        label = label_of(version) + (", Production" if name is None else "")
        scorecard = catalog.versions.scorecard(version)
    return ResolvedModel(folder / MODEL_FILE, label, version.number, card, scorecard)
