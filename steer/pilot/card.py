"""A model's folder: the export that drives, its Keras source, and a card that describes it."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.base.files import write_json

MODEL_FILE = "model.tflite"  # its SHA-256 is the model's identity
KERAS_FILE = "model.keras"
CARD_FILE = "card.json"
SCORECARD_FILE = "scorecard.json"  # present once the model is registered
FORMAT_VERSION = 1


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

    def save(self, folder: Path) -> None:
        write_json(folder / CARD_FILE, {"format_version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def load(cls, folder: Path) -> "ModelCard":
        stored = read_versioned(folder / CARD_FILE, FORMAT_VERSION, [f.name for f in fields(cls)])
        return cls(**stored)


def read_versioned(
    path: Path, newest_version: int, keys: list[str], **absent: Any
) -> dict[str, Any]:
    """The named values of a JSON file that carries a `format_version`.

    `absent` has the value of each key that older files lack.
    """
    try:
        stored = absent | json.loads(path.read_text(encoding="utf-8"))
        if stored["format_version"] > newest_version:
            raise SteerError(f"{path} was written by a newer steer. Upgrade steer to read it.")
        return {key: stored[key] for key in keys}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise SteerError(
            f"cannot read {path} ({error!r}). Restore it with `dvc checkout`, `dvc pull` "
            "or `dvc repro`."
        ) from None
