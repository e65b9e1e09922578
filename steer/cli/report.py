"""`steer report`: fetch a run's report from MLflow, and open it."""

import argparse
import sys
from contextlib import redirect_stdout

from steer.base.terminal import open_in_browser
from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        help="a version, an experiment, an MLflow run's name or id, or production; default: latest",
    )
    parser.add_argument("--no-open", action="store_true", help="only print the file's path")


def run(args: argparse.Namespace) -> None:
    from steer.report.build import fetch_report

    # Only the path goes to stdout, for a script to use.
    with redirect_stdout(sys.stderr):
        path = fetch_report(Project.find(), args.name)
    print(path, flush=True)
    if not args.no_open:
        open_in_browser(path.as_uri())
