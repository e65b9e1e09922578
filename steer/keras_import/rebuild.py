"""Rebuilding an old model from today's layers."""

from pathlib import Path

from steer.base.errors import SteerError
from steer.keras_import.preprocessing import (
    OPTIONS_HELP,
    OPTIONS_PARAM,
    Preprocessing,
    apply_preprocessing,
    in_force,
)
from steer.keras_import.read import FRAME, OldLayer, OldModel
from steer.params import View, flatten
from steer.pilot.card import ModelCard
from steer.train.backend import keras
from steer.train.export import export_model
from steer.train.networks import trainable_weights
from steer.train.view import scaled


def convert(model: OldModel, given: Preprocessing, folder: Path) -> None:
    """Write a model folder. Its card comes last, and so marks it as complete."""
    view, layers = apply_preprocessing(model, given)
    options = in_force(model, given).as_options()
    network = rebuild(layers, view)
    card = ModelCard(
        sha256=export_model(network, view, folder),
        network="imported",
        weights=trainable_weights(network),
        trained_on_simulated=False,
        data_sha256="",
        params=flatten(view.model_dump(), "train.view.") | {OPTIONS_PARAM: options},
        samples_seen=0,
        train_s=0.0,
    )
    card.save(folder)


def rebuild(layers: list[OldLayer], view: View) -> keras.Model:
    pixels = keras.Input((view.height, view.width, 3), name="view")
    return keras.Model(pixels, steering_from(scaled(pixels, view), layers), name="network")


def steering_from(picture: keras.KerasTensor, layers: list[OldLayer]) -> keras.KerasTensor:
    tensor = picture
    tensors = {FRAME: tensor}
    for position, old in enumerate(layers):
        try:
            tensor = tensors[position] = _apply(old, position, [tensors[n] for n in old.inputs])
        except (ValueError, TypeError, LookupError) as error:
            raise SteerError(
                f"its layer {old.name!r} does not fit ({str(error).strip():.200}). Check that the "
                f"weights are this model's, and that the options describe it:\n{OPTIONS_HELP}"
            ) from None
    if tuple(tensor.shape[1:]) != (1,):
        raise SteerError(
            f"its output has the shape {tuple(tensor.shape[1:])}. Save a model that gives one "
            "number, the steering."
        )
    return tensor


def _apply(old: OldLayer, position: int, inputs: list[keras.KerasTensor]) -> keras.KerasTensor:
    if old.kind in ("Dense", "Conv2D"):  # before building: a wrong size could take all memory
        channels = inputs[0].shape[-1] // old.options.get("groups", 1)
        needed = (channels, old.options.get("units") or old.options["filters"])
        stored = old.weights[0].shape[-2:] if old.weights else "missing"
        if stored != needed:
            raise ValueError(f"its weights are {stored}, and {needed} are needed")
    layer = getattr(keras.layers, old.kind)(**old.options, name=f"{old.kind.lower()}_{position}")
    output = layer(inputs if len(inputs) > 1 else inputs[0])
    layer.set_weights(old.weights)
    return output
