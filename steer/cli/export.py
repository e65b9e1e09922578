"""`steer export`: a model as one file, for Keras, LiteRT, ONNX Runtime or a Donkeycar."""

import argparse
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import command_line
from steer.calibration.corrections import throttle_for
from steer.car.rig import UDACITY
from steer.models.export import SUFFIXES, check_passed, export
from steer.models.resolve import resolve_model
from steer.pilot.network import Network
from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="production, base, a version or a folder")
    parser.add_argument("out", type=Path, metavar="OUT", help="the file to write")
    parser.add_argument("--format", choices=SUFFIXES, required=True)
    parser.add_argument(
        "--throttle", type=float, help="for a Donkeycar (default: data/rig.yaml), else the driver's"
    )
    parser.add_argument("--force", action="store_true", help="even if it has not passed the gate")


def run(args: argparse.Namespace) -> None:
    if args.throttle is not None and args.format != "donkeycar":
        raise SteerError("--throttle goes with --format donkeycar. The others give only steering.")
    project, out = Project.find(), args.out.expanduser()
    model = resolve_model(project, args.model)
    rig = model.card.rig if model.card else UDACITY
    throttle = throttle_for(rig, project.rig_corrections, args.throttle)
    if not args.force:
        check_passed(project, model)
    difference = export(model, args.format, out, throttle)
    print(f"Wrote {args.out}. Its own runtime steers within {difference:.1g} of {model.label}.")
    print(f"Steering: {_sign(rig.steering_sign)} is to the right, as in your recordings.")
    if args.format == "donkeycar":
        how = "a steady" if not Network(model.model_file).predicts_pace else "the driver's, up to"
        judged = "" if throttle == rig.throttle else f" It was judged at {how} {rig.throttle:g}."
        print(f"Throttle: {how} {throttle:g}, and {_sign(throttle)} is forward.{judged}")
        drive = "python", "manage.py", "drive", "--type", "tflite_linear", "--model", args.out.name
        print(f"Copy it to the car's folder, and run there: {command_line(*drive)}")
    else:
        print(
            "It gives the steering for one frame. docs/how-to/hand-over.md has what the pilot adds."
        )


def _sign(value: float) -> str:
    return "negative" if value < 0 else "positive"
