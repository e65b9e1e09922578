"""The drive server's options for recording, and for simulators other than Udacity's own."""

import argparse
from pathlib import Path
from urllib.parse import urlsplit

from steer.base.errors import SteerError
from steer.cli.track_options import within
from steer.serve.dialects import Fortiss
from steer.serve.donkey import DEFAULT_PORT
from steer.serve.run import Live


def add_live_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("recording, and other simulators").add_argument
    add("--record", type=Path, metavar="FOLDER", help="save the drive there, for `steer add`")
    add("--donkey-sim", type=address, metavar="HOST:PORT", help="drive that Donkey simulator")
    add("--scene", help="of the Donkey simulator, or the track of the fortiss fork")
    add(
        "--edge",
        type=within(float, 0.001, 1000),
        default=Live.edge,
        metavar="OFFSET",
        help="the true offset that is a departure (default: %(default)s)",
    )


def live_options(args: argparse.Namespace) -> Live:
    if args.donkey_sim and (args.speed is not None or args.steady):
        raise SteerError("a Donkeycar's pilot sets a throttle, so leave out --speed and --steady.")
    if args.scene and not args.donkey_sim and args.scene not in Fortiss.TRACKS:
        tracks = ", ".join(Fortiss.TRACKS)
        raise SteerError(f"--scene goes with --donkey-sim, or is one of {tracks}.")
    return Live(args.record, args.donkey_sim, args.scene, args.edge)


def address(text: str) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    return parts.hostname or "127.0.0.1", parts.port or DEFAULT_PORT
