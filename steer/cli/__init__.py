"""The `steer` command. Each subcommand is a module with `configure(parser)` and `run(args)`."""

import argparse
import importlib
import sys
from importlib import metadata

from steer.base.errors import run_main

COMMANDS = {
    "init": "make a project in a folder, or update one after an upgrade",
    "inspect": "show what a log, recording or zip holds, before adding it",
    "add": "take a recording, a tub or a folder of runs into data/raw",
    "recordings": "list the recordings",
    "browse": "see, play and cut the recordings in a browser",
    "cut": "take some rows of a recording out of training and judging",
    "remove": "take a recording out of data/raw",
    "models": "list the registered versions with their scores",
    "report": "open a run's report: why it drives as it does, and what to record next",
    "promote": "make a version or an experiment's model Production",
    "rollback": "go back to the previous Production model",
    "sim": "drive the built-in simulator against a drive server, or record in it",
    "video": "film a model on a track or a recording, with its steering and saliency",
    "recipe": "run a published recipe as a DVC experiment",
    "sweep": "search over parameters on Ray, and rank the trials by their driving",
    "compare": "drive models on today's scenarios, side by side",
    "export": "write a model as one file, for Keras, LiteRT, ONNX Runtime or a Donkeycar",
    "import-model": "convert, judge and register an old Keras model",
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="steer", description="Learn to steer a car from its recordings."
    )
    parser.add_argument("--version", action="version", version=f"steer {metadata.version('steer')}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported, so none pays for another's heavy packages.
        if sys.argv[1:2] == [name]:
            module = importlib.import_module(f"steer.cli.{name.replace('-', '_')}")
            module.configure(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(sys.argv[1:] or ["--help"])
    run_main(lambda: args.run(args))
