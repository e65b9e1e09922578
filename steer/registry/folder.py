"""Reading a model's folder, with its hash checked. This needs no MLflow."""

import shutil
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.pilot.card import CARD_FILE, KERAS_FILE, MODEL_FILE, SCORECARD_FILE, ModelCard
from steer.pilot.scorecard import Scorecard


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
