"""The drive server: Socket.IO for the cars and Flask for the rest, on one port."""

import errno
import itertools
import signal
import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import socketio

from steer.errors import SteerError
from steer.serve import wire
from steer.serve.console import Console
from steer.serve.dialect import JOINED_LATE, socketio_server
from steer.serve.drive import Drive, Settings
from steer.serve.green import eventlet
from steer.serve.origins import from_another_site
from steer.serve.pages import WAITING, Pages, Scene
from steer.units import FRAME_HEIGHT, FRAME_WIDTH

_STEP_KEY = "HTTP_" + wire.STEP_HEADER.upper().replace("-", "_")
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # browsers do not open "every address"


class DriveServer:
    def __init__(self, settings: Settings, console: Console, host: str, port: int) -> None:
        """Warm the model up, then take the port."""
        self.use(settings)
        self._listener = _listen(host, port)
        self._console, self._problem = console, ""
        self._own_names = {"localhost", host.lower(), socket.gethostname().lower()}
        self._drives: dict[str, Drive] = {}  # an old connection can linger beside the next
        self._numbers = itertools.count(1)

        self._sio = socketio_server(console.warn)
        self._sio.on("connect", self._connect)
        self._sio.on("telemetry", self._telemetry)
        self._sio.on("disconnect", self._disconnect)
        pages = Pages(lambda: Scene(self._settings, list(self._drives.values()), self._problem))
        self._app = socketio.WSGIApp(self._sio, pages.app)

    def use(self, settings: Settings) -> None:
        """Warm a model up, and give it every drive's next frame. Any thread may call this."""
        settings.new_pilot().act(np.zeros((FRAME_HEIGHT, FRAME_WIDTH, 3), np.uint8), 0.0, 0.0)
        self._settings = settings

    def show_problem(self, problem: str) -> None:
        """Once on the console, and on the page until another or "" replaces it."""
        if problem and problem != self._problem:
            self._console.say(f"warning: {problem}")
        self._problem = problem

    def run(self) -> None:
        """Serve until Ctrl-C or SIGTERM, then end the drives that are still going."""
        stops: list[int] = []
        # A flag, since an exception would land in whichever green thread happened to be running.
        # The handlers stay, so that a second Ctrl-C cannot cut short the keeping of a drive.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _: stops.append(received))
        host, port = self._listener.getsockname()[:2]
        self._console.say(f"Live page: http://{wire.address(_LOOPBACK.get(host, host), port)}/")
        self._console.say(f"Listening on {wire.address(host, port)}. {WAITING}")
        serving = eventlet.spawn(
            eventlet.wsgi.server, self._listener, self._guarded, log_output=False, debug=False
        )
        while not (stops or serving.dead):
            eventlet.sleep(0.1)
        self._listener.close()
        while self._drives:
            self._drives.popitem()[1].end()
        if not stops:
            raise SteerError("the server could not accept connections any more. Start it again.")

    def _guarded(
        self, environ: dict[str, Any], start_response: Callable[..., object]
    ) -> Iterable[bytes]:
        if not from_another_site(environ, self._own_names):
            return self._app(environ, start_response)
        self._console.warn(
            "refused a request from another site's page, or under another host name. "
            "If it was yours, connect by IP address."
        )
        start_response("403 Forbidden", [("Content-Type", "text/plain"), ("Connection", "close")])
        return [b"Pages from other sites may not use this server.\n"]

    def _connect(self, sid: str, environ: dict[str, Any], auth: object = None) -> None:
        name = f"Drive {next(self._numbers)}"
        self._drives[sid] = Drive(name, self._settings, self._console, _step_s(environ))
        self._console.say(f"{name}: connected from {environ['REMOTE_ADDR']}.")
        if auth != JOINED_LATE:  # such a client is already sending, and needs no prompt
            self._sio.emit("steer", wire.GREETING, to=sid)

    def _telemetry(self, sid: str, payload: object = None, *_extra: object) -> None:
        drive = self._drives[sid]
        drive.use(self._settings)
        self._sio.emit(*drive.answer(payload), to=sid)

    def _disconnect(self, sid: str, _reason: object = None) -> None:
        self._drives.pop(sid).end()
        if not self._drives:
            self._console.say(WAITING)


def _step_s(environ: dict[str, Any]) -> float | None:
    with suppress(ValueError):
        if 0 < (step_s := float(environ.get(_STEP_KEY, ""))) <= 1:
            return step_s
    return None


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        # By default eventlet shares a taken port, and the car would get either server.
        return eventlet.listen((host, port), family, reuse_port=False)
    except (OSError, OverflowError, TypeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise SteerError(
                f"port {port} is taken, perhaps by another drive server. Stop that program, or "
                f"choose another --port (the Unity simulator only uses {wire.DEFAULT_PORT})."
            ) from None
        raise SteerError(
            f"cannot listen on {host}:{port} ({error}). Give --host an address of this machine, "
            "and --port a number from 1024 to 65535."
        ) from None
