"""The drive server: Socket.IO for the cars and Flask for the rest, on one port."""

import errno
import itertools
import signal
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import socketio

from steer.base.errors import SteerError
from steer.base.origins import from_another_site
from steer.base.terminal import Console
from steer.serve import wire
from steer.serve.dialects import Dialect, Fortiss, Reply, Udacity
from steer.serve.donkey import DonkeyLink
from steer.serve.live import Pages, ServerState
from steer.serve.session import Session, Settings
from steer.serve.unity import JOINED_LATE, UNKNOWN, eventlet, socketio_server

MOST_UNKNOWN_EVENTS = 10  # that are named; a fork of the simulator has one or two
_STEP_KEY = "HTTP_" + wire.STEP_HEADER.upper().replace("-", "_")
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # browsers do not open "every address"


class DriveServer:
    def __init__(
        self, settings: Settings, console: Console, host: str, port: int, scene: str | None = None
    ) -> None:
        """Warm the model up, then take the port. `scene` is a track for the fortiss fork."""
        _warm_up(settings)
        self._listener = _listen(host, port)
        self._state = ServerState(settings, self._listener.getsockname()[1])
        self._drives = self._state.drives
        self._console, self._scene = console, scene
        self._own_names = {"localhost", host.lower(), socket.gethostname().lower()}
        self._unknown_events: set[str] = set()
        self._numbers = itertools.count(1)

        self._sio = socketio_server(console.warn)
        self._sio.on("connect", self._connect)
        self._sio.on("telemetry", self._telemetry)
        self._sio.on("car_telemetry", partial(self._telemetry, dialect=Fortiss))
        self._sio.on("episode_event", self._episode_event)
        self._sio.on(UNKNOWN, self._unknown)
        self._sio.on("disconnect", self._disconnect)
        self._app = socketio.WSGIApp(self._sio, Pages(self._state).app)

    def use(self, settings: Settings) -> None:
        """Warm a model up, and give it every drive's next frame. Any thread may call this."""
        _warm_up(settings)
        self._state.settings = settings

    def show_problem(self, problem: str) -> None:
        """Once on the console, and on the page until another or "" replaces it."""
        if problem and problem != self._state.problem:
            self._console.say(f"warning: {problem}")
        self._state.problem = problem

    def run(self, link: DonkeyLink | None = None) -> None:
        """Serve until Ctrl-C or SIGTERM, or until `link` ends; then end the drives."""
        stops: list[int] = []
        # A flag, since an exception would land in whichever green thread happened to be running.
        # The handlers stay, so that a second Ctrl-C cannot cut short the keeping of a drive.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _: stops.append(received))
        host, port = self._listener.getsockname()[:2]
        self._console.say(f"Live page: http://{wire.address(_LOOPBACK.get(host, host), port)}/")
        if not link:
            self._console.say(f"Listening on {wire.address(host, port)}. {self._state.waiting()}")
        serving = eventlet.spawn(
            eventlet.wsgi.server, self._listener, self._guarded, log_output=False, debug=False
        )
        driving = eventlet.spawn(self._drive_donkey, link) if link else None
        while not (stops or serving.dead or (driving is not None and driving.dead)):
            eventlet.sleep(0.1)
            for sid in [sid for sid, drive in self._drives.items() if drive.abandoned and not link]:
                self._disconnect(sid)  # the link stays, and its next frame begins another drive
        self._listener.close()
        for sid in list(self._drives):
            self._end(sid)
        if driving is not None and driving.dead:
            if error := driving.wait():
                raise error
            self._console.say("The simulator closed the link.")
        elif not stops:
            raise SteerError("the server could not accept connections any more. Start it again.")

    def _drive_donkey(self, link: DonkeyLink) -> SteerError | None:
        """It gives its error, which eventlet would print with a traceback."""
        self._begin(link.name, f"connected to the Donkey simulator at {link.name}")
        try:
            with suppress(ConnectionError):
                link.drive(self._drives[link.name], lambda: self._state.settings)
        except SteerError as error:
            return error
        return None

    def _guarded(
        self, environ: dict[str, Any], start_response: Callable[..., object]
    ) -> Iterable[bytes]:
        if _is_a_programs_link(environ) or not from_another_site(environ, self._own_names):
            return self._app(environ, start_response)
        self._console.warn(
            "refused a request from another site's page, or under another host name. "
            "If it was yours, connect by IP address."
        )
        start_response("403 Forbidden", [("Content-Type", "text/plain"), ("Connection", "close")])
        return [b"Pages from other sites may not use this server.\n"]

    def _connect(self, sid: str, environ: dict[str, Any], auth: object = None) -> None:
        with self._surviving("begin a drive"):
            self._begin(sid, f"connected from {environ['REMOTE_ADDR']}", _step_s(environ))
        if auth != JOINED_LATE:  # such a client is already sending, and needs no prompt
            more = wire.RECORDING if self._state.settings.recorder and _step_s(environ) else {}
            self._sio.emit("steer", wire.GREETING | more, to=sid)
        if self._scene:
            self._sio.emit(*Fortiss.start(self._scene), to=sid)

    def _telemetry(
        self, sid: str, payload: object = None, *_extra: object, dialect: type[Dialect] = Udacity
    ) -> None:
        reply: Reply = "steer", wire.GREETING  # without one, the simulator would wait for ever
        with self._surviving("answer a frame, so the car coasts straight on"):
            if sid not in self._drives:
                environ = self._sio.get_environ(sid)
                how = f"frames come again from {environ['REMOTE_ADDR']}"
                self._begin(sid, how, _step_s(environ))
            drive = self._drives[sid]
            drive.use(self._state.settings)
            if not isinstance(drive.dialect, dialect):
                drive.dialect = dialect()
            reply = drive.answer(payload)
        self._sio.emit(*reply, to=sid)

    def _episode_event(self, sid: str, payload: object = None, *_extra: object) -> None:
        if (event := Fortiss.event_in(payload)) and sid in self._drives:
            self._drives[sid].note(event)

    def _unknown(self, _sid: str, name: str | None = None) -> None:
        if name is None or len(self._unknown_events) >= MOST_UNKNOWN_EVENTS:
            return
        if (shown := f"{name!a:.60}") not in self._unknown_events:
            self._unknown_events.add(shown)
            self._console.say(
                f"warning: ignoring the event {shown}: this server answers only telemetry. "
                "docs/reference/drive-server.md has the forks of the simulator that it knows."
            )

    def _disconnect(self, sid: str, _reason: object = None) -> None:
        if sid in self._drives:
            self._end(sid)
            if not self._drives:
                self._console.say(self._state.waiting())

    def _begin(self, link: str, how: str, step_s: float | None = None) -> None:
        name = f"Drive {next(self._numbers)}"
        self._drives[link] = Session(name, self._state.settings, self._console, step_s)
        self._console.say(f"{name}: {how}.")

    def _end(self, link: str) -> None:
        with self._surviving("keep a drive's figures"):
            drive = self._drives.pop(link)
            if drive.tally.frames:
                self._state.ended = drive
            drive.end()

    @contextmanager
    def _surviving(self, task: str) -> Iterator[None]:
        """Socket.IO would swallow a handler's exception, and with it the reply."""
        try:
            yield
        except Exception as error:
            self._console.warn(
                f"could not {task}: {error!a:.200}. If that goes on, start the server again."
            )


def _warm_up(settings: Settings) -> None:
    settings.new_pilot().act(np.zeros((*settings.frame_shape[:2], 3), np.uint8), 0.0, 0.0)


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


def _is_a_programs_link(environ: dict[str, Any]) -> bool:
    """A simulator may call this machine by any name. A browser always gives its link's origin."""
    return (
        "HTTP_ORIGIN" not in environ
        and environ.get("HTTP_UPGRADE", "").lower() == "websocket"
        and environ.get("PATH_INFO", "").startswith("/socket.io")
        and "transport=websocket" in environ.get("QUERY_STRING", "").split("&")
    )
