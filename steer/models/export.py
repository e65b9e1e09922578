"""A model as one file for another runtime: a raw frame in, and its pilot's aim out."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.models.parent import view_of
from steer.models.resolve import ResolvedModel
from steer.pilot.card import CARD_FILE, KERAS_FILE, Parent
from steer.pilot.network import Network, RigPilot, predict

SUFFIXES = {"keras": ".keras", "litert": ".tflite", "onnx": ".onnx", "donkeycar": ".tflite"}


def export(model: ResolvedModel, form: str, out: Path) -> float:
    """Write it, if its own runtime steers as the judged file does. Gives the largest difference."""
    _check(model, form, out)
    # Imported here, so that a mistake is reported before TensorFlow loads.
    from steer.train.export import TOLERANCE, donkeycar_model, probe_frames, steering_model
    from steer.train.inherit import inherited_network
    from steer.train.runtimes import RUNTIMES

    assert model.card
    judged, view = Network(model.model_file), view_of(model.card)
    network = inherited_network(Parent(model.label, model.model_file.parent, model.card), view)
    save, load = RUNTIMES[form]
    rig, frames = judged.rig, probe_frames(judged.rig)
    if rig:
        expected = np.array([RigPilot(judged, rig).act(frame).steering for frame in frames])
        build = donkeycar_model if form == "donkeycar" else steering_model
        exported = build(network, view, judged.controller, rig)
    else:
        expected, exported = (
            predict(judged, frames),
            steering_model(network, view, judged.controller),
        )
    with replacing(out) as scratch:
        save(exported, scratch)
        difference = float(np.abs([*map(load(scratch), frames)] - expected).max())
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
    if form == "donkeycar" and not model.card.rig:
        raise SteerError(
            f"{model.label} is for the Udacity simulator's car, and would not drive a Donkeycar. "
            "Train one on that car's tubs: `steer add ~/mycar/data`, then `dvc repro`."
        )
    if form == "donkeycar" and model.card.rig and not model.card.rig["throttle"]:
        raise SteerError(
            "its tubs recorded no forward throttle, so the car would stand still. Give a "
            "`throttle` in data/rig.yaml, and run `dvc repro`."
        )
    if form == "onnx" and not all(map(find_spec, ("tf2onnx", "onnxruntime"))):
        raise SteerError(
            'ONNX needs two more packages: `make extras`, or pip install "steer[onnx]".'
        )
