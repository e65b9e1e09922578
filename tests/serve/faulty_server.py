"""A drive server with little patience, and a fault in the place that its first argument names."""

import sys

from steer.base.terminal import Console
from steer.serve import session
from steer.serve.server import DriveServer
from tests.serve.echo_server import EchoPilot

FAULTS = 3


def fail_in(place, after=0):
    calls = iter([False] * after + [place == sys.argv[1]] * FAULTS)

    def call(*_):
        if next(calls, False):
            raise TypeError(f"\x1b[2J broken {place}" + "!" * 5000)
        return EchoPilot()

    return call


if __name__ == "__main__":
    if sys.argv[1] in ("nowhere", "on_end"):
        session.ABANDONED_S = 1.0
    settings = session.Settings(
        fail_in("new_pilot", after=1), on_frame=fail_in("on_frame"), on_end=fail_in("on_end")
    )
    DriveServer(settings, Console(), "127.0.0.1", 0).run()
