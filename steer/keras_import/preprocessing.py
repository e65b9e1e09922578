"""What an old model's author did to each frame, outside the model or in a Lambda layer."""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import cast

from steer.base.errors import SteerError
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.keras_import.read import OldLayer, OldModel
from steer.params import ColourSpace, View

OPTIONS_HELP = """\
  --divide-by N --offset N  its scale and offset: x / 255 - 0.5 is --divide-by 255 --offset -0.5,
                            and x / 127.5 - 1 is --divide-by 127.5 --offset -1
  --crop TOP BOTTOM         rows cut from the 320x160 frame before the model; 0 0 for none
  --size WIDTHxHEIGHT       the size it was resized to, such as 200x66
  --colour NAME             rgb, bgr (as cv2.imread gives), grey, yuv, or yuv-old (old OpenCV's
                            YUV, with red and blue swapped: try it for a model from 2016 or 2017)"""
OPTIONS_PARAM = "preprocessing"  # among the parameters on a converted model's card
# Scale and colour give the same result before these layers as after them.
_PRELIMINARY = ("Lambda", "Cropping2D", "Resizing", "AveragePooling2D", "MaxPooling2D", "Identity")


@dataclass(frozen=True)
class Preprocessing:
    """As the user described it; None where they did not say."""

    divide_by: float | None = None
    offset: float | None = None
    crop: tuple[int, int] | None = None  # top, bottom
    size: tuple[int, int] | None = None  # height, width
    colour: ColourSpace | None = None

    def as_options(self) -> str:
        """As they are typed, in the order in which they apply."""
        values = {
            "crop": self.crop and f"{self.crop[0]} {self.crop[1]}",
            "size": self.size and f"{self.size[1]}x{self.size[0]}",
            "colour": self.colour,
            "divide-by": self.divide_by and f"{self.divide_by:g}",
            "offset": self.offset and f"{self.offset:g}",
        }
        return " ".join(f"--{name} {value}" for name, value in values.items() if value)


def in_force(model: OldModel, given: Preprocessing) -> Preprocessing:
    """`given`, with the default of each option that it leaves out."""
    view, _ = apply_preprocessing(model, given)
    crop, size = (view.crop_top, view.crop_bottom), given.size or (view.height, view.width)
    return Preprocessing(view.divide_by, view.offset, crop, size, cast(ColourSpace, view.colour))


def apply_preprocessing(model: OldModel, given: Preprocessing) -> tuple[View, list[OldLayer]]:
    """The view that `model` needs, and its layers with stock ones in place of each Lambda."""
    if len(model.input_shape) != 3 or model.input_shape[2] not in (1, 3):
        raise SteerError(
            f"its input has the shape {model.input_shape}. Only a model that takes one picture, "
            "as rows x columns x 1 or 3 channels, can be converted."
        )
    height, width, channels = model.input_shape
    size = (height, width) if height and width else None
    lambdas = _leading_lambdas(model.layers)
    if lambdas and given.divide_by is None:
        raise SteerError(
            f"its Lambda layer {model.layers[lambdas[0]].name!r} is stored Python bytecode, which "
            "is never run. Say what it does, with at least --divide-by (1 if it does not scale):"
            f"\n{OPTIONS_HELP}"
        )
    if size != (FRAME_HEIGHT, FRAME_WIDTH) and given.crop is None and given.size is None:
        takes = f"takes {width}x{height} pictures" if size else "does not state its input's size"
        raise SteerError(
            f"it {takes}, so it expects frames to be prepared for it. Say how, as its own "
            f"drive.py does, with at least --crop or --size:\n{OPTIONS_HELP}"
        )
    # Keras writes rows first, and a network may well fit its picture turned on its side.
    if size and given.size not in (None, size) and (not lambdas or given.size == size[::-1]):
        raise SteerError(f"it takes {width}x{height} pictures. Use --size {width}x{height}.")

    top, bottom = given.crop or (0, 0)
    if lambdas and (top or bottom) and size == (FRAME_HEIGHT, FRAME_WIDTH):
        size = None  # it took whole frames, so the crop is one that a Lambda made
    height, width = size or given.size or (FRAME_HEIGHT - top - bottom, FRAME_WIDTH)
    view = View(
        crop_top=top,
        crop_bottom=bottom,
        height=height,
        width=width,
        colour=given.colour or ("grey" if channels == 1 else "rgb"),
        divide_by=given.divide_by or 1.0,
        offset=given.offset or 0.0,
    )
    layers = list(model.layers)
    for position in lambdas:
        layers[position] = replace(layers[position], kind="Identity", options={})
    if given.size and given.size != (height, width):  # so a Lambda did the resizing
        target = {"height": given.size[0], "width": given.size[1]}
        layers[lambdas[-1]] = replace(layers[lambdas[-1]], kind="Resizing", options=target)
    return view, layers


def _leading_lambdas(layers: list[OldLayer]) -> list[int]:
    leading = len(list(takewhile(lambda layer: layer.kind in _PRELIMINARY, layers)))
    lambdas = [position for position, layer in enumerate(layers) if layer.kind == "Lambda"]
    if lambdas and lambdas[-1] >= leading:
        raise SteerError(
            f"its Lambda layer {layers[lambdas[-1]].name!r} is stored Python bytecode, which is "
            "never run. Options can only stand in for a Lambda that prepares the picture, and "
            "this one comes later. Save the model without it."
        )
    return lambdas
