"""Saving a network as the model that drives: raw frame in, steering out."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.base.terminal import muted_stderr
from steer.car.path import RANGES_M
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH, FULL_LOCK_RAD, WHEELBASE_M
from steer.params import FIRST_CONTROLLER, Controller, View
from steer.pilot.card import KERAS_FILE, MODEL_FILE, store_controller
from steer.pilot.network import Network
from steer.train.backend import keras
from steer.train.view import frame_layers

TOLERANCE = 1e-3  # of full lock; rounding alone stays far below it
PURSUIT_KNOTS = 257  # the curve is then within a ten-thousandth of full lock


def frame_model(network: keras.Model, view: View) -> keras.Model:
    """`network` behind the view's crop and resize: the steering, and then any bearings."""
    tensor = frame = keras.Input((FRAME_HEIGHT, FRAME_WIDTH, 3), dtype="uint8", name="frame")
    for layer in frame_layers(view):
        tensor = layer(tensor)
    output = network.outputs[0]
    if len(network.outputs) > 1:  # the converter does not keep outputs in order
        output = keras.layers.Concatenate(name="steering_and_path")(network.outputs)
    # A fresh model over the same layers leaves the optimiser's state out of the file.
    uncompiled = keras.Model(network.inputs[0], output, name="network")
    return keras.Model(frame, uncompiled(tensor), name="steer")


def steering_model(network: keras.Model, view: View, controller: Controller) -> keras.Model:
    """From the raw frame to one number: the steering that the pilot aims for.

    Pure pursuit is a curve of many straight pieces, which any runtime's plain layers can hold.
    """
    model = frame_model(network, view)
    if len(network.outputs) == 1:
        mix, knots, steering = np.ones(1), np.array([-1.0, 1.0]), np.array([-1.0, 1.0])
    else:
        lookahead_m, ranges = controller.lookahead_m, np.eye(len(RANGES_M))
        mix = np.r_[0, [np.interp(lookahead_m, RANGES_M, each) for each in ranges]]
        knots = np.linspace(-np.pi, np.pi, PURSUIT_KNOTS)
        steering = np.arctan(2 * np.sin(knots) / lookahead_m * WHEELBASE_M) / FULL_LOCK_RAD
    pieces = keras.layers.Dense(len(knots), "relu", trainable=False, name="pieces")
    curve = keras.layers.Dense(1, trainable=False, name="pursuit")
    within_lock = keras.layers.ReLU(max_value=2.0, name="lock")(curve(pieces(model.output)))
    pieces.set_weights([np.outer(mix, np.ones(len(knots))), -knots])
    slopes = np.r_[0, np.diff(steering) / np.diff(knots), 0]
    curve.set_weights([np.diff(slopes)[:, None], steering[:1] + 1])
    output = keras.layers.Rescaling(1.0, -1.0, name="steering")(within_lock)
    return keras.Model(model.input, output, name="steer")


def export_model(
    network: keras.Model, view: View, folder: Path, controller: Controller = FIRST_CONTROLLER
) -> str:
    """Write model.tflite and model.keras, if they agree, and return the former's SHA-256."""
    model = frame_model(network, view)
    with replacing(folder / MODEL_FILE) as lite_file, replacing(folder / KERAS_FILE) as keras_file:
        save_litert(model, lite_file)
        store_controller(lite_file, controller)
        save_keras(steering_model(network, view, controller), keras_file)
        check_agreement(model, Network(lite_file))
    return sha256_of(folder / MODEL_FILE)


def save_keras(model: keras.Model, path: Path) -> None:
    with quietly():
        model.save(path)


def save_litert(model: keras.Model, path: Path) -> None:
    with quietly():
        model.export(str(path), format="litert", verbose=False)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    with muted_stderr(), contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def probe_frames() -> NDArray[np.uint8]:
    rng = np.random.default_rng(0)
    noise = rng.integers(0, 256, (4, FRAME_HEIGHT, FRAME_WIDTH, 3), np.uint8)
    blocks = noise[:, ::16, ::16].repeat(16, axis=1).repeat(16, axis=2)
    return np.concatenate([noise[:1], blocks[1:]])


def check_agreement(model: keras.Model, exported: Network) -> None:
    frames = probe_frames()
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
