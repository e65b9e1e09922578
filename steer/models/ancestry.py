"""The model that a tuning started from, made ready to drive the tuning's car."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.base_model import BASE, BASE_FOLDER
from steer.car.pilot import controller_of
from steer.models.catalog import Catalog, label_of
from steer.pilot.card import (
    MODEL_FILE,
    ModelCard,
    Parent,
    checked_card,
    copy_model,
    store_settings,
)


def parent_as_driver(
    catalog: Catalog, folder: Path, card: ModelCard, throttle: float
) -> Parent | None:
    """Of the model in `folder`. None if it had none, if that is gone, or if it is another car's."""
    parent, rig = _find(catalog, card), card.rig
    if parent is None or parent.card.rig.is_same_car(rig):
        return parent
    if parent.label != BASE:
        return None
    # base drives any car whose frames are bent into its view, at the driver's usual throttle.
    rig = rig.model_copy(update={"throttle": throttle})
    fitted = catalog.project.scratch / "models" / f"base-for-{card.sha256}"
    copy_model(parent.folder, fitted)
    with replacing(fitted / MODEL_FILE) as scratch:
        scratch.write_bytes((parent.folder / MODEL_FILE).read_bytes())
        store_settings(scratch, controller_of((folder / MODEL_FILE).read_bytes()), rig)
    its = replace(parent.card, sha256=sha256_of(fitted / MODEL_FILE), rig=rig)
    its.save(fitted)
    return Parent(BASE, fitted, its)


def _find(catalog: Catalog, card: ModelCard) -> Parent | None:
    if not card.parent:
        return None
    named = catalog.project.home / Path(card.parent).expanduser()
    for label, folder in ((BASE, BASE_FOLDER), (card.parent, named)):
        with suppress(SteerError):
            if (its := checked_card(folder)).sha256 == card.parent_sha256:
                return Parent(label, folder, its)
    with suppress(SteerError):
        if version := catalog.versions.with_hash(card.parent_sha256):
            return Parent(label_of(version), *catalog.fetch(version))
    return None
