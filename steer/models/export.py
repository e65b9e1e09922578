"""A model as one file for another runtime: a raw frame in, and its pilot's aim out."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.models.parent import view_of
from steer.models.resolve import ResolvedModel
from steer.pilot.card import CARD_FILE, KERAS_FILE, Parent
from steer.pilot.network import Network, predict

SUFFIXES = {"keras": ".keras", "litert": ".tflite", "onnx": ".onnx"}


def export(model: ResolvedModel, form: str, out: Path) -> float:
    """Write it, if its own runtime steers as the judged file does. Gives the largest difference."""
    _check(model, form, out)
    # Imported here, so that a mistake is reported before TensorFlow loads.
    from steer.train.export import TOLERANCE, probe_frames, steering_model
    from steer.train.inherit import inherited_network
    from steer.train.runtimes import RUNTIMES

    assert model.card
    judged, view = Network(model.model_file), view_of(model.card)
    network = inherited_network(Parent(model.label, model.model_file.parent, model.card), view)
    save, load = RUNTIMES[form]
    with replacing(out) as scratch:
        save(steering_model(network, view, judged.controller), scratch)
        frames = probe_frames()
        steer = load(scratch)
        difference = float(np.abs([steer(f) for f in frames] - predict(judged, frames)).max())
        if not difference <= TOLERANCE:
            raise SteerError(
                f"the {form} file steers up to {difference:.3g} differently from {model.label}, so "
                "it was not saved. `make setup extras` installs versions that agree."
            )
    return difference


def _check(model: ResolvedModel, form: str, out: Path) -> None:
    if out.suffix != SUFFIXES[form] or out.is_dir():
        raise SteerError(f"give OUT as a file's name that ends in {SUFFIXES[form]}.")
    if (out.parent / CARD_FILE).is_file() and out.stem == "model":
        raise SteerError(f"{out} is part of a stored model. Give another OUT.")
    if any(folder.is_file() for folder in out.parents):
        raise SteerError(f"a file is in the way of the folder {out.parent}. Give another OUT.")
    if model.card is None or not (model.model_file.parent / KERAS_FILE).is_file():
        raise SteerError(
            f"{model.label} cannot be exported without its {KERAS_FILE} and its card. Give a "
            "version, or a model's whole folder."
        )
    if form == "onnx" and not all(map(find_spec, ("tf2onnx", "onnxruntime"))):
        raise SteerError(
            'ONNX needs two more packages: `make extras`, or pip install "steer[onnx]".'
        )
