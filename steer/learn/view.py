"""A view as stock Keras layers, so that a saved model needs no code of ours to load."""

import numpy as np

from steer.learn.backend import keras
from steer.params import View
from steer.units import FRAME_HEIGHT, FRAME_WIDTH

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


def pixel_layers(view: View) -> list[keras.Layer]:
    """From RGB in 0..255 to the view's colour space and scale. None of them is trained."""
    layers = []
    if view.colour != "rgb":
        matrix = COLOUR_MATRICES[view.colour]
        is_yuv = view.colour.startswith("yuv")
        colour = keras.layers.Conv2D(len(matrix), 1, trainable=False, name="colour")
        colour.build((None, view.height, view.width, 3))
        bias = np.array([0.0, 128.0, 128.0]) if is_yuv else np.zeros(len(matrix))
        colour.set_weights([matrix.T[None, None], bias])
        layers.append(colour)
        if is_yuv:  # V overflows a byte for strong reds and cyans, and OpenCV saturates it
            layers.append(keras.layers.ReLU(max_value=255.0, name="saturate"))
    return [*layers, keras.layers.Rescaling(1 / view.divide_by, view.offset, name="scale")]
