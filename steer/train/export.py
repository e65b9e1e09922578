"""Saving a network as the model that drives: raw frame in, steering out."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.base.terminal import muted_stderr
from steer.car.lens import car_of
from steer.car.pilot import FIRST_CONTROLLER, LOST_ODDS, RANGES_M, Car, Controller, aim_of
from steer.car.rig import FRAME_HEIGHT, UDACITY, Rig
from steer.params import View
from steer.pilot.card import KERAS_FILE, MODEL_FILE, store_settings
from steer.pilot.network import Network
from steer.train.backend import keras
from steer.train.heads import PACE, TRACK_ODDS, head_names
from steer.train.view import frame_layers

TOLERANCE = 1e-3  # of full lock; rounding alone stays far below it
STEEP = 1e5  # so that a ramp serves as a step
PURSUIT_KNOTS = 257  # the curve is then within a ten-thousandth of full lock


def frame_model(
    network: keras.Model, view: View, rig: Rig = UDACITY, frame: keras.KerasTensor = None
) -> keras.Model:
    """`network` behind the view's crop and resize: its heads' outputs, end to end.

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


def one_frame(rig: Rig, dtype: str, name: str) -> keras.KerasTensor:
    """With a batch of any size, a car's runtime would do without its fast kernels."""
    return keras.Input(rig.frame_shape, batch_size=1, dtype=dtype, name=name)


def _rectified(frame: keras.KerasTensor, car: Car, view: View) -> keras.KerasTensor:
    """Only the rows that the view keeps.

    LiteRT is slow to gather, to broadcast and to sum, and quick to convolve. So each pixel first
    gets its three neighbours as more channels, and one gather fetches all four.
    """
    rows, (height, width, channels) = (
        slice(view.crop_top, FRAME_HEIGHT - view.crop_bottom),
        car.frame_shape,
    )
    firsts, weights = car.pixels[0, rows], np.moveaxis(car.weights[:, rows], 0, 2).repeat(3, axis=3)
    neighbours = np.eye(12).reshape(2, 2, 3, 12) if channels == 3 else np.eye(4).repeat(3, axis=1)
    kernel = (1 if frame.dtype == "uint8" else 255) * neighbours.reshape(2, 2, channels, 12)
    top, bottom = (int(end(car.pixels[:, rows]) // width) for end in (np.min, np.max))
    used = keras.layers.Cropping2D(((top, height - 1 - bottom), (0, 0)), name="used")(frame)
    squares = _convolved(keras.ops.cast(used, "float32"), kernel, "squares")
    listed = keras.layers.Reshape((-1, 12), name="listed")(squares)
    around = keras.ops.take(listed, firsts.ravel() - top * width, axis=1)
    around = keras.layers.Reshape((*firsts.shape, 12), name="around")(around)
    weighted = keras.ops.multiply(around, weights.reshape(1, *firsts.shape, 12))
    return keras.ops.round(_convolved(weighted, np.tile(np.eye(3), (1, 1, 4, 1)), "mixed"))


def _convolved(tensor: keras.KerasTensor, kernel: NDArray[Any], name: str) -> keras.KerasTensor:
    *size, _, filters = kernel.shape
    layer = keras.layers.Conv2D(filters, size, 1, "same", use_bias=False, name=name)
    convolved = layer(tensor)
    layer.set_weights([kernel])
    return convolved


def donkeycar_model(
    network: keras.Model, view: View, controller: Controller, rig: Rig, car: Car
) -> keras.Model:
    """Donkeycar takes the outputs in the order of their names: the steering, then the throttle."""
    frame = one_frame(rig, "float32", "img_in")
    outputs = frame_model(network, view, rig, frame).output
    steering = _pursued(outputs, controller, rig)
    heads = {
        name: keras.ops.take(outputs, [at], axis=1)
        for at, name in enumerate(head_names(network)[2:], 1 + len(RANGES_M))
    }
    if PACE in heads:
        span, least = abs(car.throttle) - car.stall_throttle, abs(car.throttle_for(0.0))
        wanted = _scaled(heads[PACE], span, car.stall_throttle, "wanted")
        size = _between(wanted, least, car.most_throttle, "size")
    else:  # from more than any throttle, since the converter would break a plain constant
        size = _between(_scaled(steering, 1, 3, "beyond"), 0, abs(car.throttle), "size")
    if TRACK_ODDS in heads:
        sees_track = _scaled(heads[TRACK_ODDS], STEEP, -STEEP * LOST_ODDS, "sees_track")
        size = keras.layers.Multiply(name="unless_lost")([size, _between(sees_track, 0, 1, "on")])
    throttle = _scaled(size, math.copysign(1, car.throttle), 0, "throttle")
    return keras.Model(frame, {"n_outputs0": steering, "n_outputs1": throttle}, name="steer")


def _scaled(tensor: keras.KerasTensor, scale: float, offset: float, name: str) -> keras.KerasTensor:
    return keras.layers.Rescaling(float(scale), float(offset), name=name)(tensor)


def _between(tensor: keras.KerasTensor, least: float, most: float, name: str) -> keras.KerasTensor:
    least = min(least, most - 1e-7)  # so that the layer below has a limit above 0
    above = _scaled(tensor, 1, -least, f"{name}_above")
    limited = keras.layers.ReLU(max_value=most - least, name=f"{name}_limited")(above)
    return _scaled(limited, 1, least, name)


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
        store_settings(lite_file, controller, rig, tuple(head_names(network)[2:]))
        save_keras(steering_model(network, view, controller), keras_file)
        check_agreement(model, Network(lite_file))
    return sha256_of(folder / MODEL_FILE)


def save_keras(model: keras.Model, path: Path) -> None:
    with quietly():
        model.save(path)


def save_litert(model: keras.Model, path: Path) -> None:
    with quietly():
        frames = [
            keras.InputSpec(model.inputs[0].dtype, model.input_shape, name=model.inputs[0].name)
        ]
        signature = frames if model.input_shape[0] else None  # Keras would free a fixed batch
        model.export(str(path), format="litert", verbose=False, input_signature=signature)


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
    check_same([exported.outputs(frame) for frame in frames], expected)


def check_same(actual: ArrayLike, expected: ArrayLike) -> float:
    """Of a network's outputs. Gives the largest difference."""
    difference = float(np.abs(np.subtract(actual, expected)).max())
    if not np.allclose(actual, expected, rtol=TOLERANCE, atol=TOLERANCE):
        raise SteerError(
            f"the LiteRT export steers up to {difference:.3g} differently from Keras, so it was "
            "not saved. `make setup` installs versions that agree."
        )
    return difference
