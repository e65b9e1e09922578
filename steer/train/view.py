"""A view as stock Keras layers, so that a saved model needs no code of ours to load."""

import numpy as np

from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.params import View
from steer.train.backend import keras

HALF_RESPONSE = 60  # the pixel value at which an adapted view gives half of its most
ADAPTED_LEVELS = 1275  # spreads a usual frame's responses over about 0..255
_RGB = np.eye(3)
_LUMA = np.array([0.299, 0.587, 0.114])
_YUV = np.array([_LUMA, 0.492 * (_RGB[2] - _LUMA), 0.877 * (_RGB[0] - _LUMA)])
# Each row makes one channel from red, green and blue, as OpenCV's cvtColor does.
COLOUR_MATRICES = {
    "bgr": _RGB[::-1],
    "grey": _LUMA[None],
    "yuv": _YUV,
    "yuv-old": _YUV[:, ::-1],  # red and blue swapped: opencv/opencv issue 4946
}


def frame_layers(view: View) -> list[keras.Layer]:
    """From the raw uint8 frame to float RGB in 0..255, at the view's size."""
    layers = [
        keras.layers.Cropping2D(((view.crop_top, view.crop_bottom), (0, 0)), name="crop"),
        keras.layers.Rescaling(1.0, name="to_float"),  # LiteRT would round a uint8 resize
    ]
    if (view.height, view.width) != (FRAME_HEIGHT - view.crop_top - view.crop_bottom, FRAME_WIDTH):
        layers.append(keras.layers.Resizing(view.height, view.width, name="resize"))
    return layers


def scaled(pixels: keras.KerasTensor, view: View) -> keras.KerasTensor:
    """From RGB in 0..255 to the view's colour space and scale. None of it is trained."""
    scale, offset = 1 / view.divide_by, view.offset
    if view.colour == "adapted":
        pixels = _adapted(pixels)
        scale, offset = scale * ADAPTED_LEVELS, offset + scale * 127.5  # around mid-grey
    elif view.colour != "rgb":
        pixels = _converted(pixels, view)
    return keras.layers.Rescaling(scale, offset, name="scale")(pixels)


def _adapted(pixels: keras.KerasTensor) -> keras.KerasTensor:
    """As an eye adapts: nearly a logarithm, less each channel's mean over the view.

    Dusk, shade and tinted light multiply the pixels, and so change this very little.
    """
    levels = keras.layers.Rescaling(1 / HALF_RESPONSE, name="level")(pixels)
    response = keras.layers.Activation("softsign", name="response")(levels)
    mean = keras.layers.GlobalAveragePooling2D(keepdims=True, name="mean")(response)
    negated = keras.layers.Rescaling(-1.0, name="negate")(mean)
    return keras.layers.Add(name="adapt")([response, negated])


def _converted(pixels: keras.KerasTensor, view: View) -> keras.KerasTensor:
    matrix, is_yuv = COLOUR_MATRICES[view.colour], view.colour.startswith("yuv")
    colour = keras.layers.Conv2D(len(matrix), 1, trainable=False, name="colour")
    colour.build(pixels.shape)
    bias = np.array([0.0, 128.0, 128.0]) if is_yuv else np.zeros(len(matrix))
    colour.set_weights([matrix.T[None, None], bias])
    pixels = colour(pixels)
    # V overflows a byte for strong reds and cyans, and OpenCV saturates it.
    return keras.layers.ReLU(max_value=255.0, name="saturate")(pixels) if is_yuv else pixels
