"""A model for another runtime: a raw frame in, and its pilot's aim out."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.car.pilot import CAR_FILE
from steer.car.rig import Rig, rig_in
from steer.judge.gate import UNDER_FLOOR, on_its_own
from steer.models.parent import view_of
from steer.models.resolve import ResolvedModel
from steer.models.scores import scores_beside
from steer.pilot.card import CARD_FILE, KERAS_FILE, PART_FILES, Parent
from steer.pilot.network import Network, predict
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry.location import store_exists

STOCK, PART = "donkeycar", "donkeycar-part"
SUFFIXES = {"keras": ".keras", "litert": ".tflite", "onnx": ".onnx", STOCK: ".tflite", PART: ""}


def export(model: ResolvedModel, form: str, out: Path, throttle: float | None = None) -> float:
    """Write it, if its own runtime steers as the judged file does. Gives the largest difference."""
    _check(model, form, out, throttle)
    # Imported here, so that a mistake is reported before TensorFlow loads.
    from steer.train.export import TOLERANCE, donkeycar_model, probe_frames, steering_model
    from steer.train.inherit import inherited_network
    from steer.train.part import write_part
    from steer.train.runtimes import RUNTIMES, check_outputs

    assert model.card
    judged, view = Network(model.model_file), view_of(model.card)
    network = inherited_network(Parent(model.label, model.model_file.parent, model.card), view)
    rig, pilot = judged.rig, judged.on_its_car(throttle).pilot(speed_mps=0)
    if form == PART:
        return write_part(network, view, judged, out)
    save, load = RUNTIMES[form]
    frames = probe_frames(rig)
    expected = predict(judged, frames)
    if form == STOCK:
        exported = donkeycar_model(network, view, judged.controller, rig, judged.car)
    else:
        exported = steering_model(network, view, judged.controller, rig)
    with replacing(out) as scratch:
        save(exported, scratch)
        difference = float(np.abs([*map(load(scratch), frames)] - expected).max())
        if not difference <= TOLERANCE:
            raise SteerError(
                f"the {form} file steers up to {difference:.3g} differently from {model.label}, so "
                "it was not saved. `make setup extras` installs versions that agree."
            )
        for frame in frames if form == STOCK else []:
            check_outputs(scratch, frame, pilot.act(frame))
    return difference


def check_passed(project: Project, model: ResolvedModel) -> None:
    """Stop unless it was driven, cleared the floor, was not refused, and fits today's car."""
    rules, rig = project.params().promote, rig_in(project.merged_frames)
    if refusal := model.refusal or _refusal_in_store(project, model):
        cause = f"the gate refused {model.label} ({refusal})"
    elif not (model.scorecard and model.card):
        cause = f"{model.label} has never been driven"
    elif not (verdict := on_its_own(model.scorecard, rules)).promote:
        cause = f"{model.label} would not pass the gate ({verdict.summary})"
    elif model.card.rig.car == rig.car and _wiring(model.card.rig) != _wiring(rig):
        cause = f"{model.label} is for other frames or signs than this project's recordings have"
    elif (
        verdict := on_its_own(_latest_scores(project, model.scorecard), rules)
    ).outcome == UNDER_FLOOR:
        cause = f"on today's recordings {model.label} is {verdict.summary}"
    else:
        return
    raise SteerError(
        f"{cause}, so nothing was written. Export one that has passed, as `steer models` shows; "
        "or add --force, and keep a hand on the throttle."
    )


def _wiring(rig: Rig) -> tuple[object, ...]:
    return rig.frame_shape, rig.upside_down, rig.steering_sign, rig.throttle_sign


def _latest_scores(project: Project, own: Scorecard) -> Scorecard:
    """The gate drives Production again on each candidate's scenarios."""
    if not project.scorecard.is_file():
        return own
    return scores_beside(project, Scorecard.load(project.scorecard), own.model_sha256, own) or own


def _refusal_in_store(project: Project, model: ResolvedModel) -> str:
    """Of a model that was given by its folder."""
    if model.version or not model.card or not store_exists(project.home):
        return ""
    from steer.models.catalog import open_catalog

    with open_catalog(project, reading=True) as catalog:
        version = catalog.versions.with_hash(model.card.sha256)
    return version.refusal if version else ""


def _check(model: ResolvedModel, form: str, out: Path, throttle: float | None) -> None:
    if form == PART:
        _check_part(out)
    elif out.suffix != SUFFIXES[form] or out.is_dir():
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
    if form in (STOCK, PART) and model.card.rig.car != "donkeycar":
        raise SteerError(
            f"{model.label} is for {model.card.rig}, and would not drive a Donkeycar. "
            "Train one on that car's tubs: `steer add ~/mycar/data`, then `dvc repro`."
        )
    if form in (STOCK, PART) and not (throttle or model.card.rig.throttle):
        raise SteerError(
            "its tubs recorded no forward throttle, so the car would stand still. Give "
            "--throttle, with the sign that takes this car forward."
        )
    if form == "onnx" and not all(map(find_spec, ("tf2onnx", "onnxruntime"))):
        raise SteerError(
            'ONNX needs two more packages: `make extras`, or pip install "steer[onnx]".'
        )


def _check_part(out: Path) -> None:
    if not out.name.isidentifier() or out.is_file():
        raise SteerError("give OUT as a folder that Python can import, such as steer_pilot.")
    others = {its.name for its in out.glob("*")} - {*PART_FILES, "__pycache__"}
    if others or (any(out.glob("*")) and not (out / CAR_FILE).is_file()):
        raise SteerError(f"{out} has other files than a part's. Give a new folder as OUT.")
