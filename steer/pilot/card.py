"""A model's folder: the export that drives, its Keras source, its card and its scorecard."""

import shutil
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.base.files import read_versioned, replacing, sha256_of, write_versioned

MODEL_FILE = "model.tflite"  # its SHA-256 is the model's identity
KERAS_FILE = "model.keras"
CARD_FILE = "card.json"
SCORECARD_FILE = "scorecard.json"  # present once the model is registered
CARD_VERSION = 1

SCORECARD_VERSION = 1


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

    def save(self, folder: Path) -> None:
        write_versioned(folder / CARD_FILE, CARD_VERSION, asdict(self))

    @classmethod
    def load(cls, folder: Path) -> "ModelCard":
        path, keys = folder / CARD_FILE, [field.name for field in fields(cls)]
        return cls(**read_versioned(path, CARD_VERSION, keys, parent="", parent_sha256=""))


@dataclass(frozen=True)
class Parent:
    """A model that a training starts from."""

    label: str
    folder: Path
    card: ModelCard


def lineage(parent: Parent | None) -> dict[str, str]:
    """What a card and a run say of it."""
    return {"parent": parent.label, "parent_sha256": parent.card.sha256} if parent else {}


@dataclass(frozen=True)
class UnitScore:
    """One held-out block or one track: the unit that the gate compares."""

    name: str
    road_s: float  # of distinct road, however often it was driven
    driven_s: float
    interventions: int
    mean_offset_m: float


@dataclass(frozen=True)
class Scorecard:
    model_sha256: str
    scenarios: str  # a hash: scores compare only where it is equal
    speed_mph: float
    metrics: dict[str, float]  # dotted names, listed in docs/reference/metrics.md
    gating: dict[str, list[UnitScore]]  # the validation units of each judge that gates
    slow_for_bends: bool = False

    def save(self, path: Path) -> None:
        write_versioned(path, SCORECARD_VERSION, asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Scorecard":
        keys = [field.name for field in fields(cls)]
        stored = read_versioned(path, SCORECARD_VERSION, keys, slow_for_bends=False)
        stored["gating"] = {
            judge: [UnitScore(**unit) for unit in units]
            for judge, units in stored["gating"].items()
        }
        return cls(**stored)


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
