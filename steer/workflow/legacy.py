"""Old Keras files on the command line: their options, and converting each of them once."""

import argparse
import hashlib
import json
import math
import re
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from typing import get_args

import steer
from steer.errors import SteerError
from steer.files import sha256_of
from steer.learn.legacy_file import model_files, read_old_model
from steer.learn.legacy_view import OPTIONS_HELP, Preprocessing, apply_preprocessing
from steer.params import Colour
from steer.pilot.card import CARD_FILE, MODEL_FILE, ModelCard
from steer.project import Project
from steer.units import FRAME_HEIGHT

KERAS_SUFFIXES = (".h5", ".hdf5", ".json", ".keras")
CONVERTER_VERSION = 1  # raise it when a file would convert differently, to leave the cache behind


def add_legacy_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "old Keras files", "What was done to each frame outside the model, or in a Lambda layer."
    )
    add = group.add_argument
    add("--divide-by", type=float, metavar="N", help="scale: a pixel becomes pixel / N + offset")
    add("--offset", type=float, metavar="N", help="such as -0.5 or -1")
    add("--crop", type=int, nargs=2, metavar=("TOP", "BOTTOM"), help="rows cut from the frame")
    add("--size", type=_size, metavar="WIDTHxHEIGHT", help="resized to this, after the crop")
    add("--colour", "--color", choices=get_args(Colour), help="yuv-old is old OpenCV's YUV")


def converted_model(project: Project, path: Path, args: argparse.Namespace) -> Path:
    """The .tflite of a Keras file, in a model folder that is kept for the next time."""
    given = _preprocessing(args)
    options = json.dumps(asdict(given))
    key = [CONVERTER_VERSION, options, *map(sha256_of, model_files(path))]
    folder = project.scratch / "converted" / hashlib.sha256(repr(key).encode()).hexdigest()[:16]
    if not _is_complete(folder):
        model = read_old_model(path)
        try:
            view, _ = apply_preprocessing(model, given)  # fails before the wait for TensorFlow
            print(f"Converting {path.name}, which is needed only once.", flush=True)
            _convert_in_subprocess(path, folder, options)
        except SteerError as error:
            raise SteerError(f"cannot convert {path.name}: {error}") from None
        if given.divide_by is None and all(layer.kind != "Rescaling" for layer in model.layers):
            print(
                f"It is given unscaled {view.colour} pixels, 0 to 255. If it was trained on "
                f"anything else, say so:\n{OPTIONS_HELP}"
            )
    return folder / MODEL_FILE


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,2})[xX×]([1-9]\d{0,2})", text)
    if not match:
        raise argparse.ArgumentTypeError("write it as WIDTHxHEIGHT, such as 200x66")
    return int(match[2]), int(match[1])


def _preprocessing(args: argparse.Namespace) -> Preprocessing:
    if args.divide_by is not None and not 0 < args.divide_by < math.inf:
        raise SteerError("--divide-by must be a number above 0, such as 255.")
    if not math.isfinite(args.offset or 0):
        raise SteerError("--offset must be a number, such as -0.5.")
    if args.crop and (min(args.crop) < 0 or sum(args.crop) >= FRAME_HEIGHT):
        raise SteerError(
            f"--crop takes the rows to cut from the top and the bottom, under {FRAME_HEIGHT} in "
            "all: image[60:135] is --crop 60 25."
        )
    crop = args.crop and tuple(args.crop)
    return Preprocessing(args.divide_by, args.offset, crop, args.size, args.colour)


def _is_complete(folder: Path) -> bool:
    if not ((folder / CARD_FILE).is_file() and (folder / MODEL_FILE).is_file()):
        return False
    return ModelCard.load(folder).sha256 == sha256_of(folder / MODEL_FILE)


def _convert_in_subprocess(path: Path, folder: Path, options: str) -> None:
    done = subprocess.run(
        [sys.executable, "-m", "steer.learn.legacy", path.absolute(), folder, options],
        cwd=Path(steer.__file__).parent.parent,  # this copy of the code, wherever the user is
        stderr=subprocess.PIPE,
        text=True,
    )
    if done.returncode:
        _, found, message = f"\n{done.stderr}".rpartition("\nerror: ")
        last_line = done.stderr.strip().rpartition("\n")[2] or f"exit code {done.returncode}"
        raise SteerError(message.rstrip() if found else f"the converter stopped ({last_line}).")
