"""Convolutions' gradients, asked for in shapes that oneDNN has a fast kernel for.

Without AVX-512 it has none for the gradient of a kernel that is taller than its input, or over 13
wide, and falls back on code that is some forty times slower. The same sums are then taken over an
input that is padded first, and in strips of the kernel. The network itself does not change.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from steer.train.backend import tf

WIDEST_KERNEL = 13
_ATTRIBUTES = ("strides", "padding", "explicit_paddings", "dilations", "data_format")
_OPS = tf.raw_ops


def with_gradients(loss_of: Callable[[], dict[str, Any]], weights: list[Any]) -> tuple[Any, Any]:
    """The losses, and the gradient of their sum for each weight. Call it in a `tf.function`."""
    ours = {op: f"Steer{op}" for op in _GRADIENTS}
    with tf.compat.v1.get_default_graph().gradient_override_map(ours):
        losses = loss_of()
    # A GradientTape would take no notice of that map.
    return losses, tf.gradients(tf.add_n(list(losses.values())), [w.value for w in weights])


def _of_convolution(to_image: Any, to_kernel: Any, op: Any, upstream: Any) -> list[Any]:
    (image, kernel), window = op.inputs, _window(op)
    return [
        to_image(input_sizes=tf.shape(image), filter=kernel, out_backprop=upstream, **window),
        _of_kernel(to_kernel, image, kernel, upstream, window),
    ]


def _of_transposed(op: Any, upstream: Any) -> list[Any]:
    (_, kernel, image), window = op.inputs, _window(op)
    return [
        None,
        _of_kernel(_OPS.Conv2DBackpropFilter, upstream, kernel, image, window),
        _OPS.Conv2D(input=upstream, filter=kernel, **window),
    ]


def _window(op: Any) -> dict[str, Any]:
    return {name: op.get_attr(name) for name in _ATTRIBUTES}


def _of_kernel(to_kernel: Any, image: Any, kernel: Any, output: Any, window: dict[str, Any]) -> Any:
    rows, columns, *channels = kernel.shape
    is_fast = (image.shape[1] or 0) >= rows and columns <= WIDEST_KERNEL
    if is_fast or window["padding"] == b"EXPLICIT":  # TensorFlow keeps the latter from oneDNN
        return to_kernel(input=image, filter_sizes=kernel.shape, out_backprop=output, **window)

    margins, swept = [[0, 0]] * 4, {}
    for axis, size in ((1, rows), (2, columns)):
        swept[axis] = (tf.shape(output)[axis] - 1) * window["strides"][axis] + 1
        reach = swept[axis] + (size - 1) * window["dilations"][axis]
        lacking = tf.maximum(0, reach - tf.shape(image)[axis])
        margins[axis] = [lacking // 2, lacking - lacking // 2]
    padded, step, strips = tf.pad(image, margins), window["dilations"][2], []
    for first in range(0, columns, WIDEST_KERNEL):
        width = min(WIDEST_KERNEL, columns - first)
        strips.append(
            to_kernel(
                input=padded[:, :, first * step : (first + width - 1) * step + swept[2]],
                filter_sizes=[rows, width, *channels],
                out_backprop=output,
                **window | {"padding": "VALID"},
            )
        )
    return tf.concat(strips, axis=1)


_GRADIENTS = {
    "Conv2D": partial(_of_convolution, _OPS.Conv2DBackpropInput, _OPS.Conv2DBackpropFilter),
    "DepthwiseConv2dNative": partial(
        _of_convolution,
        _OPS.DepthwiseConv2dNativeBackpropInput,
        _OPS.DepthwiseConv2dNativeBackpropFilter,
    ),
    "Conv2DBackpropInput": _of_transposed,
}
for _op, _gradient in _GRADIENTS.items():
    tf.RegisterGradient(f"Steer{_op}")(_gradient)
