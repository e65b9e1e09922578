"""The layers that an old model may hold, with their options as today's Keras names them.

Only the names and options listed here ever reach Keras. Whatever else a file says, such as a
module, an initialiser or stored bytecode, is left unread.
"""

from typing import Any

from steer.base.errors import SteerError

_WINDOW = "kernel_size strides padding dilation_rate activation use_bias"
OPTIONS = {
    "Conv2D": f"filters groups {_WINDOW}",
    "SeparableConv2D": f"filters depth_multiplier {_WINDOW}",
    "DepthwiseConv2D": f"depth_multiplier {_WINDOW}",
    "Dense": "units activation use_bias",
    "BatchNormalization": "axis epsilon center scale",
    "LayerNormalization": "axis epsilon center scale",
    "MaxPooling2D": "pool_size strides padding",
    "AveragePooling2D": "pool_size strides padding",
    "GlobalMaxPooling2D": "keepdims",
    "GlobalAveragePooling2D": "keepdims",
    "Cropping2D": "cropping",
    "ZeroPadding2D": "padding",
    "Resizing": "height width interpolation crop_to_aspect_ratio pad_to_aspect_ratio antialias",
    "Rescaling": "scale offset",
    "Flatten": "",
    "Reshape": "target_shape",
    "Activation": "activation",
    "ReLU": "max_value negative_slope threshold",
    "LeakyReLU": "negative_slope",
    "PReLU": "shared_axes",
    "ELU": "alpha",
    "Concatenate": "axis",
    "Add": "",
    "Multiply": "",
    "Average": "",
    "Maximum": "",
    "Identity": "",
}
WEIGHTED = {"Conv2D", "SeparableConv2D", "DepthwiseConv2D", "Dense", "PReLU"}
WEIGHTED |= {"BatchNormalization", "LayerNormalization"}
# Not hard_sigmoid, whose slope changed in Keras 3.
ACTIVATIONS = "linear relu relu6 leaky_relu elu selu gelu silu swish tanh sigmoid softsign softplus"

_TRAINING_ONLY = (
    "Dropout SpatialDropout2D GaussianNoise GaussianDropout AlphaDropout ActivityRegularization "
    "RandomFlip RandomRotation RandomZoom RandomTranslation RandomContrast RandomBrightness"
)
_OLD_KINDS = {
    "Convolution2D": "Conv2D",
    "AtrousConvolution2D": "Conv2D",
    "SeparableConvolution2D": "SeparableConv2D",
    **dict.fromkeys(_TRAINING_ONLY.split(), "Identity"),
}
_OLD_OPTIONS = {
    "nb_filter": "filters",
    "subsample": "strides",
    "border_mode": "padding",
    "atrous_rate": "dilation_rate",
    "output_dim": "units",
    "bias": "use_bias",
    "concat_axis": "axis",
    "dim_ordering": "data_format",
}
_MERGE_MODES = {
    "concat": "Concatenate",
    "sum": "Add",
    "mul": "Multiply",
    "ave": "Average",
    "max": "Maximum",
}


def translate(old_kind: str, config: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Today's class name and constructor arguments for a stored layer."""
    kind = _OLD_KINDS.get(old_kind, old_kind)
    stored = {_OLD_OPTIONS.get(key, key): value for key, value in config.items()}
    if kind == "Merge":
        kind = _MERGE_MODES.get(str(stored["mode"]), kind)
    if "nb_row" in stored:
        stored["kernel_size"] = [stored["nb_row"], stored["nb_col"]]
    if kind == "LeakyReLU" and "alpha" in stored:
        stored["negative_slope"] = stored["alpha"]
    if kind == "BatchNormalization" and isinstance(stored.get("axis"), list):
        (stored["axis"],) = stored["axis"]

    if problem := _problem(kind, stored):
        raise SteerError(
            f"its layer {config.get('name')!r} {problem}, which cannot be converted. "
            "docs/reference/keras-files.md lists what can; "
            "`steer recipe` trains such networks afresh."
        )
    return kind, {key: stored[key] for key in OPTIONS[kind].split() if key in stored}


def _problem(kind: str, stored: dict[str, Any]) -> str:
    if kind not in OPTIONS:
        return f"is of the class {kind!r}"
    if stored.get("data_format") in ("th", "channels_first"):
        return "takes channels first (Theano's order)"
    if kind == "BatchNormalization" and stored.get("mode", 0) != 0:
        return f"is a batch normalisation in mode {stored['mode']!r}"
    if stored.get("activation", "linear") not in ACTIVATIONS.split():
        return f"has the activation {stored['activation']!r:.60}"
    return ""
