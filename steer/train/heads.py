"""What a network gives besides its steering. Every head reads the same features."""

import math
from typing import Any

from steer.car.pilot import RANGES_M
from steer.train.backend import keras

layers = keras.layers

STEERING, PATH = "steering", "path"
PACE, TRACK_ODDS = "pace", "track_odds"  # one number each, named as a pilot's Plan names them
USUAL_BEARING_RAD = 0.2
GAIN = 4.0  # a head that is new in a tuning must learn faster than the rest
USUAL_ODDS = 4.0  # so a head that has learnt nothing stops no car


def head_names(network: keras.Model) -> list[str]:
    """In the order of its outputs."""
    return [STEERING, *network.output_names[1:]]


def heads_of(network: keras.Model) -> dict[str, Any]:
    return dict(zip(head_names(network), network.outputs, strict=True))


def with_path(network: keras.Model) -> keras.Model:
    features = network.layers[-1].input
    bearings = layers.Dense(len(RANGES_M), kernel_initializer="zeros", name="bearings")(features)
    return _with(network, layers.Rescaling(USUAL_BEARING_RAD, name=PATH)(bearings))


def with_pace(network: keras.Model, usual: float) -> keras.Model:
    """If it has a path. A new head starts by giving the usual pace everywhere."""
    if not _can_take(network, PACE):
        return network
    logarithm = layers.Rescaling(GAIN, math.log(usual), name="log_pace")(_number(network, PACE))
    return _with(network, layers.Activation("exponential", name=PACE)(logarithm))


def with_track_odds(network: keras.Model) -> keras.Model:
    """If it has a path."""
    if not _can_take(network, TRACK_ODDS):
        return network
    odds = layers.Rescaling(GAIN, USUAL_ODDS, name=TRACK_ODDS)(_number(network, TRACK_ODDS))
    return _with(network, odds)


def without(network: keras.Model, name: str) -> keras.Model:
    kept = [output for its, output in heads_of(network).items() if its != name]
    is_whole = len(kept) == len(network.outputs)
    return network if is_whole else keras.Model(network.inputs[0], kept, name="network")


def _can_take(network: keras.Model, name: str) -> bool:
    return PATH in head_names(network) and name not in head_names(network)


def _number(network: keras.Model, name: str) -> keras.KerasTensor:
    hidden = layers.Dense(64, "relu", name=f"{name}_features")(network.get_layer("bearings").input)
    return layers.Dense(1, kernel_initializer="zeros", name=f"{name}_change")(hidden)


def _with(network: keras.Model, output: keras.KerasTensor) -> keras.Model:
    return keras.Model(network.inputs[0], [*network.outputs, output], name="network")
