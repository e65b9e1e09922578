"""`steer video`: a model's drive, with its steering beside the driver's or the expert's."""

import argparse
from dataclasses import replace
from itertools import islice
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import progress
from steer.car.rig import TOP_SPEED_MPH, rig_in
from steer.cli.model_options import add_keras_options, models_to_drive
from steer.cli.track_options import add_track_options, chosen_scenario, within
from steer.dataset.frames import open_merged
from steer.models.ancestry import on_this_car
from steer.models.names import PRODUCTION
from steer.models.piloting import Piloting
from steer.pilot.donkeycar import is_donkeycars
from steer.pilot.saliency import overlay, saliency
from steer.project import Project
from steer.sim.scenarios import TRACKS_RIG
from steer.sim.world import RATE_HZ, track_of
from steer.survey.rows import saved_survey
from steer.video.encode import video_writer
from steer.video.film import FilmedDrive, replay_drives, track_drive, video_frames
from steer.video.overlay import HEIGHT, WIDTH, draw

SUFFIXES = (".mp4", ".gif")
GIF_S = 10.0
TRACK_OPTIONS = ("track", "grade", "weather", "distance", "speed", "steady", "delay")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", nargs="?", default=PRODUCTION, metavar="MODEL", help="default: Production")
    add("--out", type=Path, metavar="FILE", help=".mp4 or .gif; default: build/drive.mp4")
    add("--saliency", action="store_true", help="light up what the model steers by")
    add("--seconds", type=within(float, 1, 1e6), help=f"default: all of it, or {GIF_S:g} in a GIF")
    add("--width", type=within(int, 160, 1920), default=WIDTH, help="default: %(default)s pixels")

    add = parser.add_argument_group("on a generated test track, beside the expert").add_argument
    add_track_options(add)
    add("--speed", type=within(float, 1, TOP_SPEED_MPH), metavar="MPH", help="default: as judged")
    add("--steady", action="store_true", default=None, help="hold that speed in bends too")
    add("--delay", type=within(float, 0, 5), metavar="S", help="of the controls")

    parser.add_argument_group("or on a recording, beside its driver").add_argument(
        "--replay",
        nargs="?",
        const="",
        metavar="NAME[:FIRST-LAST]",
        help="a recording or some of its rows; default: the validation blocks",
    )
    add_keras_options(parser)


def run(args: argparse.Namespace) -> None:
    project = Project.find()
    out = args.out or project.root / "build/drive.mp4"
    _check(args, out)
    [model] = models_to_drive(project, [args.model], args)
    rig = TRACKS_RIG if args.replay is None else rig_in(project.merged_frames)
    model = model if args.replay is None else on_this_car(project, model)
    piloting = Piloting.of(model, args.speed, bool(args.steady), rig)
    if args.saliency and is_donkeycars(model.model_file):
        raise SteerError("--saliency is for steer's own models. Leave it out.")
    seconds = args.seconds or (GIF_S if out.suffix.lower() == ".gif" else None)
    whole = video_frames(_drives(project, args, piloting), piloting.new_pilot(), model.label)
    filmed = islice(whole, round(seconds * RATE_HZ) if seconds else None)

    count = 0
    with video_writer(out, RATE_HZ, args.width, round(args.width * HEIGHT / WIDTH)) as add:
        for frame in progress(filmed, "frames"):
            view = frame.view
            lit = overlay(view, saliency(piloting.network, view)) if args.saliency else view
            add(draw(replace(frame, view=lit)))
            count += 1
        if not count:
            raise SteerError("the car stands still in those rows. Choose others with --replay.")
    print(f"Wrote {out}: {count / RATE_HZ:.1f} s, {out.stat().st_size / 1e6:.1f} MB.")


def _check(args: argparse.Namespace, out: Path) -> None:
    if out.suffix.lower() not in SUFFIXES:
        raise SteerError(f"cannot write {out}. End its name with {' or '.join(SUFFIXES)}.")
    given = [name for name in TRACK_OPTIONS if getattr(args, name) is not None]
    if args.replay is not None and given:
        raise SteerError(f"--{given[0]} is for a track, and a replay has none. Leave one out.")


def _drives(project: Project, args: argparse.Namespace, piloting: Piloting) -> list[FilmedDrive]:
    if args.replay is not None:
        rows, frames = open_merged(project)
        surveyed = saved_survey(project)  # for the lane's width, which is not worth waiting for
        return replay_drives(rows if surveyed is None else surveyed, frames, args.replay)
    scenario = chosen_scenario(args, "test")
    distance_m = args.distance or track_of(scenario).length_m
    return [track_drive(scenario, distance_m, piloting.speed_mps, args.delay or 0.0)]
