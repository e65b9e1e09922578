"""`steer browse`: a page to see, play and cut the recordings."""

import argparse

from steer.base.errors import SteerError
from steer.base.process import heavy_import
from steer.base.terminal import open_in_browser

with heavy_import():
    from steer.base.browse_address import DEFAULT_PORT, browse_address
    from steer.browse.app import browser_server
    from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("models", nargs="*", metavar="MODEL", help="one or two to show, such as a pilot's .tflite")
    add("--port", type=int, default=DEFAULT_PORT, help="default: %(default)s; 0 takes a free one")
    add("--no-open", action="store_true", help="only print the page's address")


def run(args: argparse.Namespace) -> None:
    project = Project.find()
    if len(args.models) > 2:
        raise SteerError("the page shows two models at a time. Give one or two.")
    if args.models:  # so that a wrong name is told here, and not on the page
        from steer.cli.model_options import ours_or_donkeycars

        for reference in args.models:
            ours_or_donkeycars(project, reference)
    with browser_server(project, args.port, args.models) as server:
        address = browse_address(server.port, **dict(zip("ab", args.models, strict=False)))
        print(f"The recordings are at {address} (Ctrl-C stops it).", flush=True)
        if not args.no_open:
            open_in_browser(address)
        server.serve_forever()
