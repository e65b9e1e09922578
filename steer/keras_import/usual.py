"""The usual ways of preparing a frame, and which of them an old model's weights allow."""

from dataclasses import replace

import numpy as np

from steer.base.errors import SteerError
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.keras_import.preprocessing import Preprocessing, apply_preprocessing
from steer.keras_import.read import OldModel
from steer.keras_import.shapes import fits
from steer.params import ColourSpace

Size = tuple[int, int]  # height, width

# From published models and write-ups, the commonest first.
CROPS = (
    (60, 25), (0, 0), (40, 20), (70, 25), (50, 20), (60, 20), (32, 25), (55, 25), (65, 25),
    (60, 0), (80, 0), (20, 20),
)  # fmt: skip
SIZES = (
    (66, 200), (64, 64), (80, 160), (40, 80), (32, 128), (32, 64), (32, 32), (16, 32), (64, 128),
    (128, 128), (100, 200), (40, 160), (224, 224),
)  # fmt: skip
SCALES = ((255.0, 0.0), (255.0, -0.5), (127.5, -1.0), (1.0, 0.0))  # divide by, offset
COLOURS: tuple[ColourSpace, ...] = ("rgb", "yuv", "bgr", "yuv-old")
MOST_SIZES = 3

_WHOLE = (FRAME_HEIGHT, FRAME_WIDTH)


def check_fit(model: OldModel, given: Preprocessing) -> None:
    """Stop if the weights need a crop, size or colour that a Lambda made and `given` lacks."""
    if _fits(model, given):
        return
    lambdas = any(layer.kind == "Lambda" for layer in model.layers)
    if not lambdas and all(model.input_shape):
        return  # no option would help, and rebuilding it names the layer
    for colour in colours_for(model):
        if _fits(model, replace(given, colour=colour)):
            raise SteerError(f"its layers take {colour} pictures. Add --colour {colour}.")
    heights = _fitting_heights(model)
    sizes, crops = _fitting_sizes(model), _crops_for(heights)
    if not sizes and not crops:
        return
    ways = {}
    if sizes:
        ways["--size"] = "a resize: " + " or ".join(f"--size {w}x{h}" for h, w in sizes)
    if crops:
        rows = f"{heights[0]} to {heights[-1]}" if len(heights) > 1 else heights[0]
        top, bottom = crops[0]
        ways["--crop"] = f"a crop alone that leaves {rows} rows, such as --crop {top} {bottom}"
    if given.size:
        problem = f"--size {given.size[1]}x{given.size[0]} does not fit it"
    elif crops and given.crop:
        problem = f"--crop {given.crop[0]} {given.crop[1]} does not fit it, or --size is missing"
    else:
        problem = " or ".join(ways) + " is missing"
    cause = (
        "A Lambda layer in it resized or cropped" if lambdas else "Its author resized or cropped"
    )
    raise SteerError(
        f"{problem}. {cause} the picture; its source says how. These would fit:"
        + "".join(f"\n  {way}" for way in ways.values())
    )


def framings_for(model: OldModel) -> list[Preprocessing]:
    """The crops and sizes that are worth trying, the likeliest first."""
    plain = _plain(model)
    try:
        apply_preprocessing(model, plain)
    except SteerError:  # no option can describe it
        return []
    height, width = model.input_shape[:2]
    if (height, width) == _WHOLE and _fits(model, plain) and not _stated_sizes(model):
        return [plain]
    crops = list(CROPS)
    if height and width and (height, width) != _WHOLE:
        if FRAME_WIDTH % width == 0:  # perhaps a crop that was then shrunk evenly, or not at all
            even = _crops_leaving(height * FRAME_WIDTH // width)
            crops = even[:1] + crops + even[1:]
        sizes = [(height, width)] if _fits(model, plain) else _fitting_sizes(model)
        tried = [replace(plain, crop=crop, size=size) for crop in crops for size in sizes]
    else:
        sizes = _fitting_sizes(model)
        tried = [replace(plain, crop=crop, size=size) for crop in crops for size in sizes]
        tried[1:1] = [replace(plain, crop=crop) for crop in _crops_for(_fitting_heights(model))]
    return [each for each in dict.fromkeys(tried) if _fits(model, each)]


def colours_for(model: OldModel) -> tuple[ColourSpace, ...]:
    """Grey, if the first convolution takes one channel, even where a Lambda made it of three."""
    kernels = [layer for layer in model.layers if layer.kind.endswith("Conv2D") and layer.weights]
    one_channel = bool(kernels) and kernels[0].weights[0].shape[2:3] == (1,)
    grouped = bool(kernels) and kernels[0].options.get("groups", 1) != 1
    return ("grey",) if model.input_shape[-1:] == (1,) or (one_channel and not grouped) else COLOURS


def _plain(model: OldModel) -> Preprocessing:
    return Preprocessing(divide_by=1.0, crop=(0, 0), colour=colours_for(model)[0])


def _fits(model: OldModel, given: Preprocessing) -> bool:
    try:
        view, layers = apply_preprocessing(model, given)
    except SteerError:
        return False
    return bool(fits(layers, view.height, view.width, 1 if view.colour == "grey" else 3))


def _stated_sizes(model: OldModel) -> list[Size]:
    """A Lambda may carry its output's shape as plain data."""
    stated = [layer.options.get("size") for layer in model.layers if layer.kind == "Lambda"]
    return [size for size in stated if size and size != model.input_shape[:2]]


def _fitting_sizes(model: OldModel) -> list[Size]:
    """Strides let many sizes fit. Take a stated one, or the usual ones, or else the roundest."""
    plain = _plain(model)
    for sizes in (_stated_sizes(model), SIZES):
        if found := [size for size in sizes if _fits(model, replace(plain, size=size))]:
            return found[:MOST_SIZES]
    _, layers = apply_preprocessing(model, plain)
    rows, columns = np.mgrid[1 : FRAME_HEIGHT + 1, 1 : FRAME_WIDTH + 1]
    fitting = fits(layers, rows, columns, 1 if plain.colour == "grey" else 3)
    rows, columns = rows[fitting], columns[fitting]
    roundness = np.log(np.gcd(rows, 160) * np.gcd(columns, 160))
    order = np.argsort(2 * np.abs(np.log(columns / rows / 2)) - roundness, kind="stable")
    roundest = [(int(rows[n]), int(columns[n])) for n in order[: 4 * MOST_SIZES]]
    return [size for size in roundest if _fits(model, replace(plain, size=size))][:MOST_SIZES]


def _fitting_heights(model: OldModel) -> list[int]:
    plain = _plain(model)
    heights = range(1, FRAME_HEIGHT + 1)
    return [h for h in heights if _fits(model, replace(plain, crop=(FRAME_HEIGHT - h, 0)))]


def _crops_for(heights: list[int]) -> list[tuple[int, int]]:
    """Crops that leave one of these: the usual ones, and others that leave a round height."""
    usual = [crop for crop in CROPS if FRAME_HEIGHT - sum(crop) in heights]
    roundest = max(heights, key=lambda height: np.gcd(height, 160), default=0)
    return list(dict.fromkeys(usual + _crops_leaving(roundest)))


def _crops_leaving(rows: int) -> list[tuple[int, int]]:
    cut = FRAME_HEIGHT - rows
    return [(cut - bottom, bottom) for bottom in (25, 20, 30, 10, 0, 40) if rows and bottom <= cut]
