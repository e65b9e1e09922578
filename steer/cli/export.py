"""`steer export`: a model as one file, for Keras, LiteRT, ONNX Runtime or a Donkeycar."""

import argparse
from pathlib import Path

from steer.base.terminal import command_line
from steer.models.export import SUFFIXES, export
from steer.models.resolve import resolve_model
from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="production, base, a version or a folder")
    parser.add_argument("out", type=Path, metavar="OUT", help="the file to write")
    parser.add_argument("--format", choices=SUFFIXES, required=True)


def run(args: argparse.Namespace) -> None:
    model = resolve_model(Project.find(), args.model)
    difference = export(model, args.format, args.out.expanduser())
    print(f"Wrote {args.out}. Its own runtime steers within {difference:.1g} of {model.label}.")
    if args.format == "donkeycar":
        drive = "python", "manage.py", "drive", "--type", "tflite_linear", "--model", args.out.name
        print(f"Copy it to the car's folder, and run there: {command_line(*drive)}")
    else:
        print(
            "It gives the steering for one frame. docs/how-to/hand-over.md has what the pilot adds."
        )
