"""`steer browse`: a page to see, play and cut the recordings."""

import argparse

from steer.base.process import heavy_import
from steer.base.terminal import open_in_browser

with heavy_import():
    from steer.browse.app import browser_server
    from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=4568, help="default: 4568; 0 takes a free one")
    parser.add_argument("--no-open", action="store_true", help="only print the page's address")


def run(args: argparse.Namespace) -> None:
    with browser_server(Project.find(), args.port) as server:
        address = f"http://127.0.0.1:{server.port}/"
        print(f"The recordings are at {address} (Ctrl-C stops it).", flush=True)
        if not args.no_open:
            open_in_browser(address)
        server.serve_forever()
