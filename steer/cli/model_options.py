"""The models that a command is given, and the options that describe an old Keras file."""

import argparse
import math
import operator
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import get_args

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.car.rig import FRAME_HEIGHT
from steer.keras_import.convert import converted_model, describe_imported
from steer.keras_import.preprocessing import Preprocessing
from steer.models.names import KERAS_SUFFIXES, path_of
from steer.models.resolve import Call, ResolvedModel, resolve_model
from steer.params import ColourSpace
from steer.pilot.card import MODEL_FILE
from steer.pilot.donkeycar import MAY_HAVE_LEARNT, is_donkeycars
from steer.pilot.file_kinds import is_keras, is_litert, refuse_foreign
from steer.project import Project


def models_to_drive(
    project: Project, references: list[str], args: argparse.Namespace, call: Call = operator.call
) -> list[ResolvedModel]:
    """Whatever `resolve_model` takes, or Keras files, which `args` describes."""
    for path in filter(None, map(path_of, references)):
        refuse_foreign(path)  # before any talk of options, or any slow conversion
    if not any(map(_is_keras_file, references)):
        _refuse_keras_options(references[0], args)
    return [_resolve(project, reference, args, call) for reference in references]


def _is_keras_file(reference: str) -> bool:
    """By content; and by name, so that a missing or broken one is explained as such."""
    path = path_of(reference)
    if path is None or is_litert(path) or (path / MODEL_FILE).is_file():
        return False
    return is_keras(path) or path.suffix.lower() in KERAS_SUFFIXES


def _resolve(
    project: Project, reference: str, args: argparse.Namespace, call: Call
) -> ResolvedModel:
    if not _is_keras_file(reference):
        return ours_or_donkeycars(project, reference, call)
    converted = converted_model(project, Path(reference).expanduser(), preprocessing_of(args))
    return replace(resolve_model(project, str(converted)), label=reference)


def ours_or_donkeycars(
    project: Project, reference: str, call: Call = operator.call
) -> ResolvedModel:
    """It says what a user should know of one that was trained elsewhere."""
    model = resolve_model(project, reference, call)
    if model.card and model.card.network == "imported":
        describe_imported(model.label, model.model_file, model.card)
    if not model.card and is_donkeycars(model.model_file):
        print(MAY_HAVE_LEARNT.format(printable(reference)), flush=True)
    return model


def _refuse_keras_options(reference: str, args: argparse.Namespace) -> None:
    for option in fields(Preprocessing):
        if getattr(args, option.name) is not None:
            raise SteerError(
                f"--{option.name.replace('_', '-')} describes an old Keras file, and {reference} "
                "has its preprocessing inside it. Leave that option out."
            )


def add_keras_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "old Keras files", "What was done to each frame outside the model, or in a Lambda layer."
    )
    add = group.add_argument
    add("--divide-by", type=float, metavar="N", help="scale: a pixel becomes pixel / N + offset")
    add("--offset", type=float, metavar="N", help="such as -0.5 or -1")
    add("--crop", type=int, nargs=2, metavar=("TOP", "BOTTOM"), help="rows cut from the frame")
    add("--size", type=_size, metavar="WIDTHxHEIGHT", help="resized to this, after the crop")
    add("--colour", "--color", choices=get_args(ColourSpace), help="yuv-old is old OpenCV's YUV")


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,2})[xX×]([1-9]\d{0,2})", text)
    if not match:
        raise argparse.ArgumentTypeError("write it as WIDTHxHEIGHT, such as 200x66")
    return int(match[2]), int(match[1])


def preprocessing_of(args: argparse.Namespace) -> Preprocessing:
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
