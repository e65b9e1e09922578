"""Saving a network as the model that drives: raw frame in, steering out."""

import contextlib
import io
import warnings
from pathlib import Path

import numpy as np

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.base.terminal import muted_stderr
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.params import View
from steer.pilot.card import KERAS_FILE, MODEL_FILE
from steer.pilot.network import Network
from steer.train.backend import keras
from steer.train.view import frame_layers

TOLERANCE = 1e-3  # of full lock; rounding alone stays far below it


def frame_model(network: keras.Model, view: View, with_path: bool = False) -> keras.Model:
    """`network` behind the view's crop and resize."""
    tensor = frame = keras.Input((FRAME_HEIGHT, FRAME_WIDTH, 3), dtype="uint8", name="frame")
    for layer in frame_layers(view):
        tensor = layer(tensor)
    output = network.outputs[0]
    if with_path and len(network.outputs) > 1:  # the converter does not keep outputs in order
        output = keras.layers.Concatenate(name="steering_and_path")(network.outputs)
    # A fresh model over the same layers leaves the optimiser's state out of the file.
    uncompiled = keras.Model(network.inputs[0], output, name="network")
    return keras.Model(frame, uncompiled(tensor), name="steer")


def export_model(network: keras.Model, view: View, folder: Path) -> str:
    """Write model.tflite and model.keras, if they agree, and return the former's SHA-256."""
    model = frame_model(network, view, with_path=True)
    with replacing(folder / MODEL_FILE) as lite_file, replacing(folder / KERAS_FILE) as keras_file:
        with muted_stderr(), contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.export(str(lite_file), format="litert", verbose=False)
            frame_model(network, view).save(keras_file)  # other tools expect one number
        check_agreement(model, Network(lite_file))
    return sha256_of(folder / MODEL_FILE)


def check_agreement(model: keras.Model, exported: Network) -> None:
    rng = np.random.default_rng(0)
    noise = rng.integers(0, 256, (4, FRAME_HEIGHT, FRAME_WIDTH, 3), np.uint8)
    blocks = noise[:, ::16, ::16].repeat(16, axis=1).repeat(16, axis=2)
    frames = np.concatenate([noise[:1], blocks[1:]])
    expected = np.asarray(model(frames, training=False))
    if not np.isfinite(expected).all():
        raise SteerError(
            "the network's steering is not a number, so it was not saved. "
            "If it was being trained, lower train.learning_rate."
        )
    actual = np.array([exported.outputs(frame) for frame in frames])
    if not np.allclose(actual, expected, rtol=TOLERANCE, atol=TOLERANCE):
        raise SteerError(
            f"the LiteRT export steers up to {np.abs(actual - expected).max():.3g} differently "
            "from Keras, so it was not saved. `make setup` installs versions that agree."
        )
