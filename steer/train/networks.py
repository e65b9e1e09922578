"""The networks that `train.network` names. docs/reference/recipes.md says what was chosen."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.fingerprint import network_files
from steer.params import View
from steer.train.backend import keras
from steer.train.heads import with_path
from steer.train.own_network import own_features
from steer.train.view import scaled

layers = keras.layers
Layers = list[Any]  # Keras layers; a list among them is a branch, which is added to its input


def _conv(
    filters: int, size: int, activation: str | None = None, stride: int = 1, padding: str = "valid"
) -> keras.Layer:
    return layers.Conv2D(filters, size, stride, padding, activation=activation)


def _pooled(*convolutions: keras.Layer) -> Layers:
    return [layer for conv in convolutions for layer in (conv, layers.MaxPooling2D(2))]


def _dense(*widths: int, activation: str | None = None) -> Layers:
    return [layers.Dense(width, activation) for width in widths]


def _small() -> Layers:
    # Strides instead of pooling, and no dropout: on a CPU both cost more than the convolutions.
    return [
        *(_conv(filters, 3, "relu", stride=2, padding="same") for filters in (16, 24, 32, 48)),
        layers.Flatten(),
        layers.Dense(112, "relu"),
        layers.Dense(1),
    ]


def _deep() -> Layers:
    # Layers cost little once the picture is small.
    shapes = ((16, 2), (32, 2), (48, 2), (48, 1), (64, 2), (64, 1), (64, (1, 2)))
    return [
        *(layers.Conv2D(count, 3, stride, "same", activation="relu") for count, stride in shapes),
        layers.Flatten(),
        layers.Dense(128, "relu"),
        layers.Dense(1),
    ]


def _residual() -> Layers:
    # A first stride of 4 makes a view that is fine enough to show the paint cheap to learn from.
    def conv(filters: int, stride: int = 1, activation: str | None = "relu") -> keras.Layer:
        return _conv(filters, 3, activation, stride, "same")

    return [
        *(_conv(32, 4, "relu", 4, "same"), [conv(32)]),
        *(conv(64, 2), [conv(64), conv(64, activation=None)], layers.ReLU()),
        *(conv(96, 2), [conv(96)]),
        conv(96, 2),
        layers.Flatten(),
        layers.Dense(128, "relu"),
        layers.Dense(1),
    ]


def _yuv64() -> Layers:
    return [
        *_pooled(*(_conv(filters, 5, "elu", padding="same") for filters in (24, 36, 48))),
        *(_conv(64, 3, "elu") for _ in range(2)),
        layers.Dropout(0.5),
        layers.Flatten(),
        *_dense(100, 50, 10, activation="elu"),
        layers.Dense(1),
    ]


def _vgg() -> Layers:
    return [
        *_pooled(*(_conv(filters, 3, "relu") for filters in (8, 16, 32, 64))),
        _conv(128, 3, "relu"),
        layers.Flatten(),
        layers.Dense(128, "relu"),
        layers.Dropout(0.4),
        layers.Dense(64, "relu"),
        layers.Dropout(0.4),
        layers.Dense(1),
    ]


def _nvidia() -> Layers:
    return [
        *(_conv(filters, 5, "relu", stride=2) for filters in (24, 36, 48)),
        *(_conv(64, 3, "relu") for _ in range(2)),
        layers.Flatten(),
        layers.Dropout(0.1),
        *_dense(100, 50),  # linear, as published
        layers.Dropout(0.1),
        *_dense(10, 1),
    ]


def _lenet_nvidia() -> Layers:
    stack = _pooled(*(_conv(filters, 3, "relu") for filters in (32, 64, 128, 256)))
    stack.append(layers.Flatten())
    for dense in (*_dense(100, 50, 10, activation="relu"), layers.Dense(1, "tanh")):
        stack += [layers.Dropout(0.2), dense]
    return stack


def _steery() -> Layers:
    stack = []
    for filters, size in ((24, 8), (36, 5), (48, 5), (64, 3), (64, 2)):
        stack += [*_pooled(_conv(filters, size)), layers.Dropout(0.5), layers.ReLU()]
    return [
        *stack,
        layers.Flatten(),
        *_dense(1024, 512, activation="relu"),
        layers.Dropout(0.5),
        *_dense(256, 128, activation="relu"),
        layers.Dense(32, "tanh"),
        layers.Dense(1),
    ]


def _bootstrap() -> Layers:
    stack = []
    for filters, pool in ((16, 2), (32, 3), (48, 2)):
        stack += [_conv(filters, 3, "elu"), layers.MaxPooling2D(pool)]
    return [
        *stack,
        layers.Flatten(),
        layers.Dropout(0.5),
        layers.Dense(256, "elu"),
        layers.Dropout(0.5),
        *_dense(128, 16, activation="elu"),
        layers.Dense(1),
    ]


def _batchnorm64() -> Layers:
    stack = []
    for size in (7, 5):
        stack += [*_pooled(_conv(8, size)), layers.ELU(), layers.BatchNormalization()]
    stack += [layers.Dropout(0.5), layers.Flatten()]
    for dense in _dense(512, 256, 128):
        stack += [dense, layers.BatchNormalization(), layers.ELU()]
    return [*stack, layers.Dense(1, "tanh")]


def _never_steer() -> Layers:
    zero = layers.Dense(1, kernel_initializer="zeros", trainable=False)
    return [layers.GlobalAveragePooling2D(), zero]


def _random() -> Layers:
    """A frozen hash of the picture: an exported model can hold no random generator."""

    def scramble(width: int, gain: float, seed: int) -> keras.Layer:
        weights = keras.initializers.VarianceScaling(gain**2, seed=seed)
        return layers.Dense(width, "tanh", kernel_initializer=weights, trainable=False)

    def normalise() -> keras.Layer:
        return layers.LayerNormalization(center=False, scale=False)

    # Differences between neighbours keep the texture, which is new in every frame, and lose
    # the sky and the ground, which would pull every frame's answer the same way.
    differences = keras.initializers.Constant([[[[1.0]], [[-1.0]]]])
    return [
        layers.DepthwiseConv2D(
            (1, 2), use_bias=False, depthwise_initializer=differences, trainable=False
        ),
        layers.Flatten(),
        normalise(),
        *(scramble(64, gain=3.0, seed=seed) for seed in range(3)),
        normalise(),
        scramble(1, gain=0.85, seed=3),  # this gain makes tanh of a normal about uniform
    ]


def _linear() -> Layers:
    return [layers.Flatten(), layers.Dense(1)]


def _lenet() -> Layers:
    return [
        *_pooled(_conv(6, 5, "relu"), _conv(16, 5, "relu")),
        layers.Flatten(),
        *_dense(120, 84, activation="relu"),
        layers.Dense(1),
    ]


NETWORKS: dict[str, Callable[[], Layers]] = {
    "residual": _residual,
    "deep": _deep,
    "small": _small,
    "yuv64": _yuv64,
    "vgg": _vgg,
    "nvidia": _nvidia,
    "lenet-nvidia": _lenet_nvidia,
    "steery": _steery,
    "bootstrap": _bootstrap,
    "batchnorm64": _batchnorm64,
    "never-steer": _never_steer,
    "random": _random,
    "linear": _linear,
    "lenet": _lenet,
}


def build_network(
    name: str, view: View, predict_path: bool = False, root: Path = Path()
) -> keras.Model:
    """From float32 RGB in 0..255, at the view's size, to steering and perhaps the path.

    A network of the project's own is looked for under `root`.
    """
    pixels = keras.Input((view.height, view.width, 3), name="view")
    tensor = scaled(pixels, view)
    if name in NETWORKS:
        stack = NETWORKS[name]()
    elif files := list(network_files(root, name).values()):
        tensor = own_features(files[0], name.rpartition(":")[2], tensor)
        stack = [layers.Dense(1)]
    else:
        raise SteerError(f"train.network is {name}, but the project has no such file. Correct it.")
    too_small = f"a view of {view.width}x{view.height} is too small for the network {name}"
    within = "" if name in NETWORKS else "head_"
    network = keras.Model(pixels, _through(stack, tensor, too_small, within), name="network")
    learns = stack[-1].trainable  # a baseline that learns nothing stays one
    return with_path(network) if predict_path and learns else network


def _through(
    stack: Layers, tensor: keras.KerasTensor, too_small: str, within: str
) -> keras.KerasTensor:
    for position, layer in enumerate(stack):
        inputs = tensor
        if isinstance(layer, list):
            branch = _through(layer, tensor, too_small, f"{position}_")
            layer, inputs = layers.Add(), [tensor, branch]
        # Keras numbers layers across the process, and the names end up in the export's bytes.
        layer.name = f"{type(layer).__name__.lower()}_{within}{position}"
        try:
            tensor = layer(inputs)
        except ValueError:
            tensor = None
        if tensor is None or 0 in tensor.shape:
            raise SteerError(
                f"{too_small}: no pixels are left at its layer {layer.name}. "
                "Raise train.view.height and train.view.width."
            )
    return tensor


def trainable_weights(network: keras.Model) -> int:
    return sum(math.prod(weight.shape) for weight in network.trainable_weights)
