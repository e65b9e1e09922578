"""The car's end of the link: a pilot that asks a drive server, in the Unity client's dialect."""

import json
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import websocket
from websocket import ABNF

from steer.base.errors import SteerError
from steer.car.images import Image, encode_jpeg
from steer.car.pilot import Command
from steer.serve import wire

FRAGMENT_BYTES = 1016  # as Unity cuts its messages
GREETING_S = 2.0
REPLY_S = 20.0
RETRY_S = 0.2


def fragments(text: str) -> Iterator[ABNF]:
    message = text.encode()
    for start in range(0, len(message), FRAGMENT_BYTES):
        end = start + FRAGMENT_BYTES
        opcode = ABNF.OPCODE_CONT if start else ABNF.OPCODE_TEXT
        yield ABNF.create_frame(message[start:end], opcode, end >= len(message))


class RemotePilot:
    """Keeps one frame in flight, so a drive does not depend on how fast either side runs."""

    def __init__(self, link: websocket.WebSocket) -> None:
        self._link = link
        self._applied = Command(0.0, 0.0)
        self.is_recorded = False
        self.more: Callable[[], dict[str, str]] = dict  # what a fork would add to each message

    def reset(self) -> None:
        """The server starts afresh with each connection, and only then."""

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        in_force = self._applied if wheel is None else self._applied._replace(steering=wheel)
        return self._ask(
            wire.write_telemetry(in_force, speed_mps, encode_jpeg(frame)) | self.more()
        )

    def take_over(self) -> None:
        """As when a person holds a key."""
        self._ask(None)

    def _ask(self, telemetry: dict[str, str] | None) -> Command:
        try:
            self._send("42" + json.dumps(["telemetry", telemetry], separators=(",", ":")))
            self._applied = self._reply()
        except websocket.WebSocketTimeoutException:
            raise SteerError(
                f"the server gave no reply in {REPLY_S:g} s. Is it `python stages/drive.py`? "
                "A stock python-socketio 5 server never answers the simulator."
            ) from None
        except (OSError, websocket.WebSocketException):
            raise SteerError("the drive server closed the link. Its console may say why.") from None
        return self._applied

    def await_greeting(self) -> None:
        """Take the unasked first command, which would otherwise pass for the first reply."""
        self._send("2")
        self._link.settimeout(GREETING_S)
        with suppress(websocket.WebSocketTimeoutException):
            self._reply()
        self._link.settimeout(REPLY_S)

    def _send(self, text: str) -> None:
        for fragment in fragments(text):
            self._link.send_frame(fragment)

    def _reply(self) -> Command:
        while True:
            text = self._link.recv()
            if text == "2":
                self._send("3")
            elif isinstance(text, str) and text.startswith("42"):
                try:
                    name, *arguments = json.loads(text[2:])
                    if name == "steer":
                        command = wire.read_command(*arguments)
                        self.is_recorded |= wire.RECORDING.items() <= arguments[0].items()
                        return command
                except (ValueError, TypeError) as error:
                    raise SteerError(
                        f"the simulator could not use the server's reply ({error}). "
                        "Drive with `python stages/drive.py`."
                    ) from None
                if name == "manual":
                    return self._applied


@contextmanager
def remote_pilot(host: str, port: int, step_s: float, wait_s: float) -> Iterator[RemotePilot]:
    """Connect as a car whose frames are `step_s` apart, to a server that may still be starting."""
    address = wire.address(host, port)
    link = websocket.WebSocket(skip_utf8_validation=True)
    pilot = RemotePilot(link)
    try:
        sock = _connection(host, port, wait_s)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.connect(
            f"ws://{address}/socket.io/?EIO=4&transport=websocket",
            socket=sock,
            header={"User-Agent": wire.UNITY_AGENT, wire.STEP_HEADER: repr(step_s)},
            suppress_origin=True,
            redirect_limit=0,
        )
        pilot.await_greeting()
    except (OSError, ValueError, websocket.WebSocketException) as error:
        link.shutdown()
        reason = error.strerror if isinstance(error, OSError) else "something else answers there"
        raise SteerError(
            f"no drive server at {address} ({reason or 'no answer'}). Start one with "
            "`python stages/drive.py`, or give its --host and --port."
        ) from None
    try:
        yield pilot
    finally:
        with suppress(OSError, websocket.WebSocketException):
            link.send("41")
            link.send("1")
        link.close(timeout=1)


def _connection(host: str, port: int, wait_s: float) -> socket.socket:
    """Direct, as Unity's is: websocket-client would take a proxy from the environment."""
    until_s = time.monotonic() + wait_s
    while time.monotonic() < until_s:
        with suppress(ConnectionRefusedError):
            return socket.create_connection((host, port), REPLY_S)
        time.sleep(RETRY_S)
    return socket.create_connection((host, port), REPLY_S)
