"""Drive the Udacity simulator, the Donkey simulator or `steer sim` with a trained model."""

import argparse
from pathlib import Path
from urllib.parse import urlsplit

from steer.base.errors import run_main
from steer.base_model import BASE
from steer.car.rig import TOP_SPEED_MPH
from steer.cli.model_options import add_keras_options, models_to_drive
from steer.cli.track_options import within
from steer.models.names import PRODUCTION, is_production
from steer.models.piloting import PartPiloting, Piloting, has_a_cars_production
from steer.project import Project
from steer.serve import donkey
from steer.serve.dialects import Fortiss
from steer.serve.run import serve
from steer.serve.tally import USUAL_EDGE
from steer.serve.wire import DEFAULT_PORT

MARKS = {"auto": None, "point": ".", "comma": ","}


def address(text: str) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    return parts.hostname or "127.0.0.1", parts.port or donkey.DEFAULT_PORT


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
    add("--record", type=Path, metavar="FOLDER", help="save the drive there, for `steer add`")
    add("--donkey-sim", type=address, metavar="HOST:PORT", help="drive that Donkey simulator")
    add("--scene", help="of the Donkey simulator, or the track of the fortiss fork")
    add(
        "--edge",
        type=within(float, 0.001, 1000),
        default=USUAL_EDGE,
        metavar="OFFSET",
        help="the true offset that is a departure (default: %(default)s)",
    )
    add_keras_options(parser)
    args = parser.parse_intermixed_args()
    if args.model and args.folder:
        parser.error("name the model once: either first, or with --model")
    if args.model:
        args.folder = args.reference
    if args.speed is not None and not 0 <= args.speed <= 100:
        parser.error(f"--speed is in mph, and the car does 0 to {TOP_SPEED_MPH:g}")
    if args.donkey_sim and (args.speed is not None or args.steady):
        parser.error("a Donkeycar's pilot sets a throttle, so leave out --speed and --steady")
    if args.scene and not args.donkey_sim and args.scene not in Fortiss.TRACKS:
        parser.error(f"--scene goes with --donkey-sim, or is one of {', '.join(Fortiss.TRACKS)}")
    args.is_named = bool(args.model or args.reference or args.watch)
    args.model = args.model or args.reference or PRODUCTION
    if args.watch and not is_production(args.model):
        parser.error(f"--watch follows Production, so leave out either it or {args.model}")
    return args


def main() -> None:
    args = parse_arguments()
    project = Project.find(fallback=Path(__file__).resolve().parent.parent)
    if args.donkey_sim and not args.is_named and not has_a_cars_production(project):
        args.model = BASE
    serve(
        project,
        find_model=lambda call: models_to_drive(project, [args.model], args, call)[0],
        piloting_of=lambda model: (
            PartPiloting.of(project, model)
            if args.donkey_sim
            else Piloting.of(model, args.speed, args.steady)
        ),
        host=args.host,
        port=args.port,
        watch=args.watch,
        decimal_mark=MARKS[args.decimal],
        folder=Path(args.folder) if args.folder else None,
        overwrite=args.overwrite,
        record=args.record,
        donkey_sim=args.donkey_sim,
        scene=args.scene,
        edge=args.edge,
    )


if __name__ == "__main__":
    run_main(main)
