"""A model's folder: the export that drives, its Keras source, its card and its scorecard."""

import io
import shutil
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.base.stored import read_stored, write_stored
from steer.car.rig import RIG_FILE, Rig
from steer.params import FIRST_CONTROLLER, Controller

MODEL_FILE = "model.tflite"  # its SHA-256 is the model's identity
KERAS_FILE = "model.keras"
CARD_FILE = "card.json"
SCORECARD_FILE = "scorecard.json"  # present once the model is registered
# LiteRT lets a zip of files follow a model. There, the settings are part of the model's hash.
CONTROLLER_FILE = "controller.json"
CARD_VERSION = 1  # its later keys are optional, so every release reads it
SCORECARD_VERSION = 2
HEADLINE = (
    "replay.departures", "replay.autonomy", "replay.road_offset_m",
    "track.departures", "track.autonomy_1m", "track.mean_offset_m",
)  # fmt: skip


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
    recordings: list[dict[str, Any]] = field(
        default_factory=list
    )  # name, md5, kind and rows by use
    rig: dict[str, Any] | None = None  # the values of another car's Rig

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


@dataclass(frozen=True)
class UnitScore:
    """One held-out block or one track: the unit that the gate compares."""

    name: str
    road_s: float  # of distinct road, however often it was driven
    driven_s: float
    interventions: int
    mean_offset_m: float
    departures: int = 0
    group: str = ""  # its recording, or its grade


@dataclass(frozen=True)
class Scorecard:
    model_sha256: str
    scenarios: str  # a hash: scores compare only where it is equal
    speed_mph: float
    metrics: dict[str, float]  # dotted names, listed in docs/reference/metrics.md
    gating: dict[str, list[UnitScore]]  # the validation units of each judge that gates
    slow_for_bends: bool = False
    reported: dict[str, list[UnitScore]] = field(default_factory=dict)  # and of each that does not
    # For each split and each of its recordings, the metrics of that recording alone.
    recordings: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    rig: dict[str, Any] | None = None  # that of the scenarios, if it is another car's

    @property
    def units(self) -> dict[str, list[UnitScore]]:
        return self.reported | self.gating

    @property
    def headline(self) -> dict[str, float]:
        """The few scores to look at first, under names that one word finds."""
        found = (name for name in HEADLINE if name in self.metrics)
        return {f"headline.{name.replace('.', '_')}": self.metrics[name] for name in found}

    def save(self, path: Path) -> None:
        write_stored(path, self, SCORECARD_VERSION)

    @classmethod
    def load(cls, path: Path) -> "Scorecard":
        return read_stored(path, cls, SCORECARD_VERSION)


def store_settings(model_file: Path, controller: Controller, rig: Rig | None = None) -> None:
    members = {
        CONTROLLER_FILE: None if controller == FIRST_CONTROLLER else controller,
        RIG_FILE: rig,
    }
    for name, settings in members.items():
        if settings:
            with zipfile.ZipFile(model_file, "a") as archive:
                member = zipfile.ZipInfo(name)  # of a fixed date, so the hash repeats
                member.create_system = 3  # Unix, whichever system writes it
                archive.writestr(member, settings.model_dump_json())


def controller_of(content: bytes) -> Controller:
    stored = _member(content, CONTROLLER_FILE)
    return Controller.model_validate_json(stored) if stored else FIRST_CONTROLLER


def rig_of(content: bytes) -> Rig | None:
    return Rig.model_validate_json(stored) if (stored := _member(content, RIG_FILE)) else None


def as_rig(values: dict[str, Any] | None) -> Rig | None:
    return Rig(**values) if values else None


def _member(content: bytes, name: str) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.read(name)
    except (zipfile.BadZipFile, KeyError):
        return b""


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
