"""Drive the Udacity simulator, or `steer sim`, with a trained model."""

import argparse
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from steer.base.errors import run_main
from steer.base.terminal import Console
from steer.car.rig import TOP_SPEED_MPH
from steer.cli.model_options import add_keras_options, models_to_drive
from steer.models.names import PRODUCTION, is_production
from steer.models.resolve import Piloting, ResolvedModel
from steer.project import Project
from steer.serve.frame_folder import FrameFolder
from steer.serve.server import DriveServer
from steer.serve.session import Settings
from steer.serve.store_link import keeping_drives, watching_production
from steer.serve.store_process import StoreProcess
from steer.serve.wire import DEFAULT_PORT

MARKS = {"auto": None, "point": ".", "comma": ","}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("reference", nargs="?", metavar="MODEL", help="the same as --model")
    add("folder", nargs="?", metavar="FOLDER", help="save the frames here, for stages/video.py")
    add("--model", help=f"a version, an experiment, a file or a URI (default: {PRODUCTION})")
    add("--watch", action="store_true", help="follow Production as it is promoted or rolled back")
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--port", type=int, default=DEFAULT_PORT, help="default: %(default)s; 0 takes a free one")
    add("--speed", type=float, metavar="MPH", help="default: the speed it was judged at, or 30")
    add("--steady", action="store_true", help="hold that speed in bends too")
    add("--decimal", choices=MARKS, default="auto", help="the mark in replies (auto: the sender's)")
    add("--overwrite", action="store_true", help="delete the frames that FOLDER already has")
    add_keras_options(parser)
    args = parser.parse_intermixed_args()
    if args.model and args.folder:
        parser.error("name the model once: either first, or with --model")
    if args.model:
        args.folder = args.reference
    if args.speed is not None and not 0 <= args.speed <= 100:
        parser.error(f"--speed is in mph, and the car does 0 to {TOP_SPEED_MPH:g}")
    args.model = args.model or args.reference or PRODUCTION
    if args.watch and not is_production(args.model):
        parser.error(f"--watch follows Production, so leave out either it or {args.model}")
    return args


def main() -> None:
    args, console = parse_arguments(), Console()
    project = Project.find(fallback=Path(__file__).resolve().parent.parent)
    frames = FrameFolder(Path(args.folder), args.overwrite, console.warn) if args.folder else None
    with ExitStack() as stack:
        clerk = stack.enter_context(closing(StoreProcess()))
        [model] = models_to_drive(project, [args.model], args, clerk.call)
        keep = stack.enter_context(keeping_drives(project, clerk.call, console))

        def settings_for(model: ResolvedModel) -> Settings:
            piloting = Piloting.of(model, args.speed, args.steady)
            return Settings(
                new_pilot=piloting.new_pilot,
                decimal_mark=MARKS[args.decimal],
                on_frame=frames.save if frames else lambda jpeg: None,
                on_end=partial(keep, model.version),
                model=model.label,
                pace=piloting.pace,
            )

        def take_up(model: ResolvedModel) -> None:
            server.use(settings := settings_for(model))
            console.say(f"Now driving: {settings.model}, {settings.pace}.")

        server = DriveServer(first := settings_for(model), console, args.host, args.port)
        console.say(f"Model: {first.model}, {first.pace}.")
        if frames:  # only now, so that a bad model or a taken port costs no frames
            frames.open()
            console.say(f"Saving frames in {frames.folder}.")
        if args.watch:
            watching = watching_production(project, clerk, model, take_up, server.show_problem)
            stack.enter_context(watching)
            console.say("Watching for a promotion or a rollback.")
        server.run()


if __name__ == "__main__":
    run_main(main)
