"""The live page. Viewers share the cars' thread, so they are given little of it.

A drive only leaves its latest frame where it can be read. Each viewer has a green thread that
sends whatever is there when its turn comes; one that stalls waits alone, and nothing queues up.
"""

import base64
import json
import socket
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import flask

from steer.car.pilot import MPS_PER_MPH
from steer.serve.session import Session, Settings
from steer.serve.unity import eventlet
from steer.serve.wire import DEFAULT_PORT

UPDATES_PER_S = 15
UPDATES_PER_S_IN_ALL = 45  # more than three viewers share these
UNSENT_BYTES = 32_768  # a slow viewer skips frames, where a large buffer would show it old ones
INTEREST = {"paused": 0, "coasting": 1, "manual": 2, "slowing": 3, "driving": 3}
HEADERS = {
    "Cache-Control": "no-store",
    "Vary": "Accept",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": (
        "default-src 'none'; connect-src 'self'; img-src data:; script-src 'unsafe-inline'; "
        "style-src 'unsafe-inline'; frame-ancestors 'none'"
    ),
}


@dataclass
class ServerState:
    """What a server is doing. The server changes it, and its pages read it."""

    settings: Settings
    port: int
    # By link, oldest first. An old link can linger beside the next.
    drives: dict[str, Session] = field(default_factory=dict)
    problem: str = ""
    ended: Session | None = None  # the last that had frames

    def waiting(self, sim: str = "steer sim") -> str:
        hint = f"choose Autonomous Mode in it, or run `{sim}`."
        if self.port != DEFAULT_PORT:
            hint = f"run `{sim} --port {self.port}`. Unity's can use only port {DEFAULT_PORT}."
        return f"Waiting for the simulator: {hint}"

    @property
    def shown(self) -> Session | None:
        """The newest car that is sending, since an idle link may be newer. Or the last to end."""
        newest_first = reversed(self.drives.values())
        drive = max(newest_first, key=lambda drive: INTEREST[drive.state], default=None)
        return drive if drive and drive.latest else self.ended or drive


class Pages:
    def __init__(self, server: ServerState) -> None:
        self._server = server
        self._page = resources.files(__package__).joinpath("live.html").read_bytes()
        self._waiting_viewers = 0
        self.app = flask.Flask(__name__, static_folder=None)
        self.app.add_url_rule("/", "front", self._front)
        self.app.add_url_rule("/events", "events", self._events)

    def _front(self) -> flask.Response:
        """The page for a browser, and a line for each drive for any other client."""
        if flask.request.accept_mimetypes.best_match(["text/plain", "text/html"]) == "text/html":
            return flask.Response(self._page, headers=HEADERS, mimetype="text/html")
        lines = [f"{drive.name}: {drive.tally}" for drive in self._server.drives.values()]
        text = "\n".join(lines) or self._server.waiting()
        return flask.Response(text + "\n", headers=HEADERS, mimetype="text/plain")

    def _events(self) -> flask.Response:
        environ = flask.request.environ
        environ["eventlet.minimum_write_chunk_size"] = 0
        link = environ["eventlet.input"].get_socket()
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, UNSENT_BYTES)
        return flask.Response(self._updates(), headers=HEADERS, mimetype="text/event-stream")

    def _updates(self) -> Iterator[bytes]:
        """Server-sent events: the figures as JSON, and on a second line the JPEG in base64."""
        yield b"retry: 1000\n\n"
        sent_jpeg = b""
        while True:
            self._waiting_viewers += 1
            eventlet.sleep(max(1 / UPDATES_PER_S, self._waiting_viewers / UPDATES_PER_S_IN_ALL))
            self._waiting_viewers -= 1
            drive = self._server.shown
            jpeg = drive.latest.jpeg if drive and drive.latest else b""
            picture = b"" if jpeg is sent_jpeg else base64.b64encode(jpeg)
            sent_jpeg = jpeg
            figures = json.dumps(_figures(self._server, drive)).encode()
            yield b"data: %b\ndata: %b\n\n" % (figures, picture)


def _figures(server: ServerState, drive: Session | None) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "model": server.settings.model,
        "pace": server.settings.pace,
        "problem": server.problem,
        "state": "waiting" if not drive else "ended" if drive is server.ended else drive.state,
        "fault": drive.fault if drive else "",
        "drives": len(server.drives),
        "hint": server.waiting("steer sim --real-time"),
    }
    # A paused car has yet to meet a new model, and its figures are the old one's.
    if drive and drive.latest and drive.settings is server.settings and drive.tally.frames:
        figures["drive"] = {
            "name": drive.name,
            "steering": drive.latest.command.steering,
            "throttle": drive.latest.command.throttle,
            "speed_mph": drive.latest.speed_mps / MPS_PER_MPH,
            "latency_ms": drive.latest.latency_s * 1000,
            **drive.tally.summary(),
        }
    return figures
