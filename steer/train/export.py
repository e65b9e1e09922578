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
from steer.car.lens import car_of
from steer.car.pilot import FIRST_CONTROLLER, RANGES_M, Car, Controller, aim_of
from steer.car.rig import FRAME_HEIGHT, UDACITY, Rig
from steer.params import View
from steer.pilot.card import KERAS_FILE, MODEL_FILE, store_settings
from steer.pilot.network import Network
from steer.train.backend import keras
from steer.train.view import frame_layers

TOLERANCE = 1e-3  # of full lock; rounding alone stays far below it
PURSUIT_KNOTS = 257  # the curve is then within a ten-thousandth of full lock


def frame_model(
    network: keras.Model, view: View, rig: Rig = UDACITY, frame: keras.KerasTensor = None
) -> keras.Model:
    """`network` behind the view's crop and resize: the steering, any bearings and any pace.

    It takes that car's own frames; as floats in 0..1 if `frame` is such an input.
    """
    frame = keras.Input(rig.frame_shape, dtype="uint8", name="frame") if frame is None else frame
    crop, *layers = frame_layers(view)
    tensor = _rectified(frame, car, view) if (car := car_of(rig)).pixels.size else crop(frame)
    for layer in layers:
        tensor = layer(tensor)
    output = network.outputs[0]
    if len(network.outputs) > 1:  # the converter does not keep outputs in order
        output = keras.layers.Concatenate(name="steering_and_path")(network.outputs)
    # A fresh model over the same layers leaves the optimiser's state out of the file.
    uncompiled = keras.Model(network.inputs[0], output, name="network")
    return keras.Model(frame, uncompiled(tensor), name="steer")


def _rectified(frame: keras.KerasTensor, car: Car, view: View) -> keras.KerasTensor:
    """Only the rows that the view keeps."""
    pixels, weights = (
        each[:, view.crop_top : FRAME_HEIGHT - view.crop_bottom]
        for each in (car.pixels, car.weights)
    )
    levels = keras.layers.Rescaling(1.0 if frame.dtype == "uint8" else 255.0, name="levels")(frame)
    if car.frame_shape[2] == 1:
        levels = keras.layers.Concatenate(name="as_colour")([levels] * 3)
    listed = keras.layers.Reshape((-1, 3), name="listed")(levels)
    around = keras.ops.take(listed, pixels.reshape(4, -1), axis=1)
    mixed = keras.ops.sum(keras.ops.multiply(around, weights.reshape(1, 4, -1, 1)), axis=1)
    return keras.layers.Reshape((*pixels.shape[1:], 3), name="rectified")(keras.ops.round(mixed))


def donkeycar_model(
    network: keras.Model, view: View, controller: Controller, rig: Rig, throttle: float
) -> keras.Model:
    """Donkeycar takes the outputs in the order of their names: the steering, then the throttle."""
    frame = keras.Input(rig.frame_shape, name="img_in")
    outputs = frame_model(network, view, rig, frame).output
    steering = _pursued(outputs, controller, rig)
    if outputs.shape[-1] > 1 + len(RANGES_M):
        wanted = keras.ops.take(outputs, [outputs.shape[-1] - 1], axis=1)
    else:  # more than any throttle; the converter would break a plain constant
        wanted = keras.layers.Rescaling(1.0, 3.0, name="beyond")(steering)
    held = keras.layers.ReLU(max_value=abs(throttle), name="ceiling")(wanted)
    forward = keras.layers.Rescaling(np.sign(throttle).item(), name="throttle")(held)
    return keras.Model(frame, {"n_outputs0": steering, "n_outputs1": forward}, name="steer")


def steering_model(
    network: keras.Model, view: View, controller: Controller, rig: Rig = UDACITY
) -> keras.Model:
    """From the raw frame to one number: the steering that the pilot aims for."""
    model = frame_model(network, view, rig)
    return keras.Model(model.input, _pursued(model.output, controller, rig), name="steer")


def _pursued(outputs: keras.KerasTensor, controller: Controller, rig: Rig) -> keras.KerasTensor:
    """Pure pursuit is a curve of many straight pieces, which any runtime's plain layers hold."""
    mix = np.zeros(outputs.shape[-1])
    if len(mix) == 1:
        mix[0], knots, steering = 1, np.array([-1.0, 1.0]), np.array([-1.0, 1.0])
    else:
        lookahead_m, ranges = controller.lookahead_m, np.eye(len(RANGES_M))
        mix[1 : 1 + len(RANGES_M)] = [np.interp(lookahead_m, RANGES_M, each) for each in ranges]
        knots = np.linspace(-np.pi, np.pi, PURSUIT_KNOTS)
        steering = np.array([aim_of(np.full(len(RANGES_M), knot), lookahead_m) for knot in knots])
    pieces = keras.layers.Dense(len(knots), "relu", trainable=False, name="pieces")
    curve = keras.layers.Dense(1, trainable=False, name="pursuit")
    within_lock = keras.layers.ReLU(max_value=2.0, name="lock")(curve(pieces(outputs)))
    pieces.set_weights([np.outer(mix, np.ones(len(knots))), -knots])
    slopes = np.r_[0, np.diff(steering) / np.diff(knots), 0]
    sign, trim = rig.steering_sign, rig.steering_trim
    curve.set_weights([sign * np.diff(slopes)[:, None], sign * steering[:1] + trim + 1])
    return keras.layers.Rescaling(1.0, -1.0, name="steering")(within_lock)


def export_model(
    network: keras.Model,
    view: View,
    folder: Path,
    controller: Controller = FIRST_CONTROLLER,
    rig: Rig = UDACITY,
) -> str:
    """Write model.tflite and model.keras, if they agree, and return the former's SHA-256."""
    model = frame_model(network, view)
    with replacing(folder / MODEL_FILE) as lite_file, replacing(folder / KERAS_FILE) as keras_file:
        save_litert(model, lite_file)
        store_settings(lite_file, controller, rig)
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


def probe_frames(rig: Rig = UDACITY) -> NDArray[np.uint8]:
    height, width, channels = rig.frame_shape
    noise = np.random.default_rng(0).integers(0, 256, (4, height, width, channels), np.uint8)
    blocks = noise[:, ::16, ::16].repeat(16, axis=1).repeat(16, axis=2)[:, :height, :width]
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
