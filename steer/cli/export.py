"""`steer export`: a model as one file, for Keras, LiteRT, ONNX Runtime or a Donkeycar."""

import argparse
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import command_line
from steer.calibration.corrections import throttle_for
from steer.car.rig import UDACITY
from steer.models.export import PART, STOCK, SUFFIXES, check_passed, export
from steer.models.resolve import resolve_model
from steer.pilot.network import Network
from steer.project import Project

HOW_TO = "docs/how-to/donkeycar.md"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="production, base, a version or a folder")
    parser.add_argument(
        "out", type=Path, metavar="OUT", help="the file to write, or a part's folder"
    )
    parser.add_argument("--format", choices=SUFFIXES, required=True)
    parser.add_argument(
        "--throttle",
        type=float,
        help="a Donkeycar's highest, in place of data/rig.yaml's or the driver's",
    )
    parser.add_argument("--force", action="store_true", help="even if it has not passed the gate")


def run(args: argparse.Namespace) -> None:
    if args.throttle is not None and args.format not in (STOCK, PART):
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
    if args.format not in (STOCK, PART):
        print(
            "It gives the steering for one frame. docs/how-to/hand-over.md has what the pilot adds."
        )
        return
    judged, written = (Network(model.model_file).on_its_car(its) for its in (None, throttle))
    print(f"Throttle: {written.throttles}, and {_sign(written.car.throttle)} is forward.")
    if written.throttles != judged.throttles:
        print(f"It was judged at {judged.throttles}.")
    if throttle and abs(throttle) < rig.least_throttle:
        print(f"The car may stand still under {rig.least_throttle:g}.")
    if "track_odds" not in judged.model.heads:
        print("This model cannot tell when it is lost, and never stops. A new training's can.")
    drive = "python", "manage.py", "drive", "--type", "tflite_linear", "--model", args.out.name
    then = (
        f"run there: {command_line(*drive)}"
        if args.format == STOCK
        else f"add it to manage.py: see {HOW_TO}."
    )
    print(f"Copy it to the car's folder, and {then}")


def _sign(value: float) -> str:
    return "negative" if value < 0 else "positive"
