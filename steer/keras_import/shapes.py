"""Which sizes of picture an old model's weights fit, by arithmetic and without TensorFlow."""

import math
from typing import Any

import numpy as np

from steer.keras_import.read import FRAME, OldLayer

Sizes = Any  # one number, or an array of them, so that all sizes can be tried at once
Shape = list[Sizes]


def fits(layers: list[OldLayer], rows: Sizes, columns: Sizes, channels: int) -> Sizes:
    """Whether every layer gets what its weights need, from a picture of each of these sizes."""
    shapes = {FRAME: [rows, columns, channels]}
    fitting = np.ones(np.broadcast(rows, columns).shape, bool)
    try:
        for position, layer in enumerate(layers):
            inputs = [shapes[number] for number in layer.inputs]
            shapes[position] = _output(layer, inputs)
            fitting &= _takes(layer, inputs[0])
            for size in shapes[position]:
                fitting &= size > 0
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return fitting & False  # no size would do, and Keras says why when it is rebuilt
    return fitting


def _takes(layer: OldLayer, shape: Shape) -> Sizes:
    match layer.kind:
        case "Dense" | "Conv2D" | "SeparableConv2D" | "DepthwiseConv2D":
            return shape[-1] == layer.weights[0].shape[-2] * layer.options.get("groups", 1)
        case "Reshape" if -1 not in layer.options["target_shape"]:
            return math.prod(shape) == math.prod(layer.options["target_shape"])
        case "BatchNormalization":
            return shape[_axis(layer)] == layer.weights[0].size
        case "PReLU":  # a slope for each value, but along shared axes
            pairs = zip(shape, layer.weights[0].shape, strict=True)
            return math.prod(size == stored for size, stored in pairs if stored > 1) == 1
    return True


def _output(layer: OldLayer, inputs: list[Shape]) -> Shape:
    shape, options = list(inputs[0]), layer.options
    match layer.kind:
        case "Conv2D" | "SeparableConv2D":
            return [*_slid(shape, options["kernel_size"], options), options["filters"]]
        case "DepthwiseConv2D":
            channels = shape[2] * options.get("depth_multiplier", 1)
            return [*_slid(shape, options["kernel_size"], options), channels]
        case "MaxPooling2D" | "AveragePooling2D":
            window = options.get("pool_size", 2)
            strides = options.get("strides") or window
            return [*_slid(shape, window, options | {"strides": strides}), shape[2]]
        case "GlobalMaxPooling2D" | "GlobalAveragePooling2D":
            return [1, 1, shape[2]] if options.get("keepdims") else shape[2:]
        case "Cropping2D" | "ZeroPadding2D":
            sign, key = (-1, "cropping") if layer.kind == "Cropping2D" else (1, "padding")
            rows, columns = (sign * sum(_pair(edges)) for edges in _pair(options[key]))
            return [shape[0] + rows, shape[1] + columns, shape[2]]
        case "Resizing":
            return [options["height"], options["width"], shape[2]]
        case "Flatten":
            return [math.prod(shape)]
        case "Reshape":
            target = options["target_shape"]
            return [math.prod(shape) // -math.prod(target) if n == -1 else n for n in target]
        case "Dense":
            shape[-1] = options["units"]
        case "Concatenate":
            shape[_axis(layer)] = sum(each[_axis(layer)] for each in inputs)
    return shape


def _slid(shape: Shape, window: Any, options: dict[str, Any]) -> Shape:
    """The rows and columns at which a window stops."""
    strides, gaps = _pair(options.get("strides", 1)), _pair(options.get("dilation_rate", 1))
    padded = options.get("padding") == "same"
    return [
        (size - 1 - (0 if padded else (span - 1) * gap)) // stride + 1
        for size, span, stride, gap in zip(shape[:2], _pair(window), strides, gaps, strict=True)
    ]


def _pair(value: Any) -> Any:
    return (value, value) if isinstance(value, int) else value


def _axis(layer: OldLayer) -> int:
    axis = layer.options.get("axis", -1)
    return axis - 1 if axis > 0 else axis  # Keras counts the batch
