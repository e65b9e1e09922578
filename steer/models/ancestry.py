"""The model that a tuning started from, made ready to drive the tuning's car."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.base_model import BASE, BASE_FOLDER, BASE_FOLDERS
from steer.car.pilot import Controller, controller_of
from steer.car.rig import UDACITY, Rig, rig_in
from steer.models.catalog import Catalog
from steer.models.parent import looking_past_the_lag
from steer.models.resolve import ResolvedModel, base_model
from steer.pilot.card import (
    MODEL_FILE,
    ModelCard,
    Parent,
    checked_card,
    copy_model,
    store_settings,
)
from steer.project import Project


def parent_as_driver(catalog: Catalog, folder: Path, card: ModelCard) -> Parent | None:
    """Of the model in `folder`. None if it had none, if that is gone, or if it is another car's."""
    parent, rig = _find(catalog, card), card.rig
    if parent is None or parent.card.rig.is_same_car(rig):
        return parent
    if parent.label != BASE:
        return None
    controller = controller_of((folder / MODEL_FILE).read_bytes())
    return _fitted(catalog.project, parent, controller, rig)


def on_this_car(project: Project, model: ResolvedModel, rig: Rig | None = None) -> ResolvedModel:
    """`base` as a pilot for that car, or for the recordings'. Any other model is as it is."""
    rig = rig or rig_in(project.merged_frames)
    if model.model_file.parent != BASE_FOLDER or rig == UDACITY:
        return model
    settings = looking_past_the_lag(project.params(), rig).train.controller
    its = base_model(rig)
    assert its.card
    base = Parent(BASE, its.model_file.parent, its.card)
    fitted = _fitted(project, base, Controller(**settings.model_dump()), rig)
    return ResolvedModel(fitted.folder / MODEL_FILE, model.label, card=fitted.card)


def _fitted(project: Project, base: Parent, controller: Controller, rig: Rig) -> Parent:
    """base drives any car whose frames are bent into its view."""
    name = hashlib.sha256(f"{base.card.sha256} {controller!r} {rig!r}".encode()).hexdigest()
    folder = project.scratch / "models" / f"base-for-{name[:16]}"
    copy_model(base.folder, folder)
    with replacing(folder / MODEL_FILE) as scratch:
        scratch.write_bytes((base.folder / MODEL_FILE).read_bytes())
        store_settings(scratch, controller, rig)
    card = replace(base.card, sha256=sha256_of(folder / MODEL_FILE), rig=rig)
    card.save(folder)
    return Parent(BASE, folder, card)


def _find(catalog: Catalog, card: ModelCard) -> Parent | None:
    if not card.parent:
        return None
    named = catalog.project.home / Path(card.parent).expanduser()
    for label, folder in (*((BASE, its) for its in BASE_FOLDERS.values()), (card.parent, named)):
        with suppress(SteerError):
            if (its := checked_card(folder)).sha256 == card.parent_sha256:
                return Parent(label, folder, its)
    with suppress(SteerError):
        if version := catalog.versions.with_hash(card.parent_sha256):
            return Parent(version.label, *catalog.fetch(version))
    return None
