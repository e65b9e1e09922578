"""A model's folder: the export that drives, its Keras source, its card and its scorecard."""

import shutil
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.base.stored import read_stored, write_stored
from steer.car.pilot import (
    CAR_FILE,
    CONTROLLER_FILE,
    FIRST_CONTROLLER,
    HEADS_FILE,
    Controller,
    member_of,
)
from steer.car.rig import RIG_FILE, UDACITY, Rig, StoredRig
from steer.pilot.scorecard import Scorecard

MODEL_FILE = "model.tflite"  # its SHA-256 is the model's identity
KERAS_FILE = "model.keras"
CARD_FILE = "card.json"
SCORECARD_FILE = "scorecard.json"  # present once the model is registered
PART_FILES = "__init__.py", MODEL_FILE, CAR_FILE  # of a folder for a Donkeycar's `manage.py`
CARD_VERSION = 1  # its later keys are optional, so every release reads it


@dataclass(frozen=True)
class ModelCard:
    sha256: str
    network: str  # a `train.network` name, or "imported"
    weights: int  # trainable
    trained_on_simulated: bool
    data_sha256: str  # of the training samples and their frames; empty for an imported model
    params: dict[str, Any]  # dotted names, of the stages up to and including train
    samples_seen: int
    train_s: float
    parent: str = ""  # the model that it was tuned from, as that was called then
    parent_sha256: str = ""
    recordings: list[dict[str, Any]] = field(default_factory=list)  # name, md5, kind and rows
    rig: StoredRig = UDACITY

    def save(self, folder: Path) -> None:
        write_stored(folder / CARD_FILE, self, CARD_VERSION)

    @classmethod
    def load(cls, folder: Path) -> "ModelCard":
        return read_stored(folder / CARD_FILE, cls, CARD_VERSION)


@dataclass(frozen=True)
class Parent:
    """A model that a training starts from."""

    label: str
    folder: Path
    card: ModelCard


def lineage(parent: Parent | None) -> dict[str, str]:
    """What a card and a run say of it."""
    return {"parent": parent.label, "parent_sha256": parent.card.sha256} if parent else {}


def store_settings(
    model_file: Path, controller: Controller, rig: Rig = UDACITY, heads: tuple[str, ...] = ()
) -> None:
    """In a zip after the network. The first ones are left out, as they were before any others."""
    members = {
        CONTROLLER_FILE: (controller, FIRST_CONTROLLER),
        RIG_FILE: (rig, UDACITY),
        HEADS_FILE: (heads, ()),
    }
    for name, (settings, first) in members.items():
        if settings != first:
            with zipfile.ZipFile(model_file, "a") as archive:
                member = zipfile.ZipInfo(name)  # of a fixed date, so the hash repeats
                member.create_system = 3  # Unix, whichever system writes it
                archive.writestr(member, TypeAdapter(type(settings)).dump_json(settings))


def rig_of(content: bytes) -> Rig:
    return Rig.model_validate_json(stored) if (stored := member_of(content, RIG_FILE)) else UDACITY


def checked_card(folder: Path) -> ModelCard:
    card = ModelCard.load(folder)
    model_file = folder / MODEL_FILE
    if not model_file.is_file() or sha256_of(model_file) != card.sha256:
        raise SteerError(
            f"{model_file} is missing, or is not the model that its card describes. "
            "Restore it with `dvc checkout --force` or `dvc pull --force`."
        )
    return card


def scorecard_for(card: ModelCard, folder: Path, *others: Path) -> Scorecard | None:
    """This model's scorecard, from its folder or from one of the other files."""
    for path in (folder / SCORECARD_FILE, *others):
        if path.is_file() and (scorecard := Scorecard.load(path)).model_sha256 == card.sha256:
            return scorecard
    return None


def copy_model(source: Path, target: Path) -> None:
    """The model's own files, and nothing else that lies beside them."""
    for name in (MODEL_FILE, KERAS_FILE, CARD_FILE):
        if (source / name).is_file():
            with replacing(target / name) as scratch:
                shutil.copyfile(source / name, scratch)
