"""Drive the Udacity simulator, the Donkey simulator or `steer sim` with a trained model."""

import argparse
from pathlib import Path

from steer.base.errors import run_main
from steer.car.rig import TOP_SPEED_MPH
from steer.cli.live_options import add_live_options, live_options
from steer.cli.model_options import add_keras_options, models_to_drive
from steer.models.names import PRODUCTION, is_production
from steer.models.piloting import Piloting
from steer.project import Project
from steer.serve.run import serve
from steer.serve.wire import DEFAULT_PORT

MARKS = {"auto": None, "point": ".", "comma": ","}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("reference", nargs="?", metavar="MODEL", help="the same as --model")
    add("folder", nargs="?", metavar="FOLDER", help="save the frames here, for stages/video.py")
    add("--model", help=f"base, a version, an experiment or a file (default: {PRODUCTION})")
    add("--watch", action="store_true", help="follow Production as it is promoted or rolled back")
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--port", type=int, default=DEFAULT_PORT, help="default: %(default)s; 0 takes a free one")
    add("--speed", type=float, metavar="MPH", help="default: the speed it was judged at, or 30")
    add("--steady", action="store_true", help="hold that speed in bends too")
    add("--decimal", choices=MARKS, default="auto", help="the mark in replies (auto: the sender's)")
    add("--overwrite", action="store_true", help="delete the frames that FOLDER already has")
    add_live_options(parser)
    add_keras_options(parser)
    args = parser.parse_intermixed_args()
    if args.model and args.folder:
        parser.error("name the model once: either first, or with --model")
    if args.model:
        args.folder = args.reference
    if args.speed is not None and not 0 <= args.speed <= 100:
        parser.error(f"--speed is in mph, and the car does 0 to {TOP_SPEED_MPH:g}")
    args.model = args.model or args.reference or (PRODUCTION if args.watch else None)
    if args.watch and not is_production(args.model):
        parser.error(f"--watch follows Production, so leave out either it or {args.model}")
    return args


def main() -> None:
    args = parse_arguments()
    project = Project.find(fallback=Path(__file__).resolve().parent.parent)
    live = live_options(args)
    reference = args.model or live.usual_model(project)
    serve(
        project,
        find_model=lambda call: models_to_drive(project, [reference], args, call)[0],
        piloting_of=lambda model: Piloting.of(model, args.speed, args.steady),
        host=args.host,
        port=args.port,
        watch=args.watch,
        decimal_mark=MARKS[args.decimal],
        folder=Path(args.folder) if args.folder else None,
        overwrite=args.overwrite,
        live=live,
    )


if __name__ == "__main__":
    run_main(main)
