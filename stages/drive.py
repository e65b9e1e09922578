"""Drive the Udacity simulator, or `steer sim`, with a trained model."""

import argparse
from pathlib import Path

from steer.errors import run_main
from steer.pilot.network import Network
from steer.pilot.pilots import pilot_for
from steer.project import Project
from steer.serve.console import Console
from steer.serve.drive import Settings
from steer.serve.frames import FrameFolder
from steer.serve.server import DriveServer
from steer.serve.wire import DEFAULT_PORT
from steer.units import MPS_PER_MPH
from steer.workflow.legacy import add_legacy_options
from steer.workflow.serving import keeping_drives, models_to_drive

PRODUCTION = "models:/steer/Production"
TOP_SPEED_MPH = 30.0
MARKS = {"auto": None, "point": ".", "comma": ","}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("reference", nargs="?", metavar="MODEL", help="the same as --model")
    add("folder", nargs="?", metavar="FOLDER", help="save the frames here, for stages/video.py")
    add("--model", help=f"a version, an experiment, a file or a URI (default: {PRODUCTION})")
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--port", type=int, default=DEFAULT_PORT, help="default: %(default)s; 0 takes a free one")
    add("--speed", type=float, metavar="MPH", help="default: the speed it was judged at, or 30")
    add("--steady", action="store_true", help="hold that speed in bends too")
    add("--decimal", choices=MARKS, default="auto", help="the mark in replies (auto: the sender's)")
    add("--overwrite", action="store_true", help="delete the frames that FOLDER already has")
    add_legacy_options(parser)
    args = parser.parse_intermixed_args()
    if args.model and args.folder:
        parser.error("name the model once: either first, or with --model")
    if args.model:
        args.folder = args.reference
    if args.speed is not None and not 0 <= args.speed <= 100:
        parser.error(f"--speed is in mph, and the car does 0 to {TOP_SPEED_MPH:g}")
    args.model = args.model or args.reference or PRODUCTION
    return args


def main() -> None:
    args, console = parse_arguments(), Console()
    project = Project.find(fallback=Path(__file__).resolve().parent.parent)
    frames = FrameFolder(Path(args.folder), args.overwrite, console.warn) if args.folder else None
    [model] = models_to_drive(project, [args.model], args)
    network = Network(model.model_file)
    judged_mph = model.scorecard.speed_mph if model.scorecard else TOP_SPEED_MPH
    speed_mph = judged_mph if args.speed is None else args.speed
    slows = bool(model.scorecard and model.scorecard.slow_for_bends) and not args.steady
    slows = slows and getattr(network, "predicts_path", False)

    with keeping_drives(project, model.version, console) as keep:
        settings = Settings(
            new_pilot=lambda: pilot_for(network, speed_mph * MPS_PER_MPH, slows),
            decimal_mark=MARKS[args.decimal],
            on_frame=frames.save if frames else lambda jpeg: None,
            on_end=keep,
        )
        server = DriveServer(settings, console, args.host, args.port)
        console.say(f"Model: {model.label}, at {'up to ' * slows}{speed_mph:g} mph.")
        if frames:  # only now, so that a bad model or a taken port costs no frames
            frames.open()
            console.say(f"Saving frames in {frames.folder}.")
        server.run()


if __name__ == "__main__":
    run_main(main)
