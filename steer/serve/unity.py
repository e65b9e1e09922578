"""A Socket.IO server that understands the Unity client as well as current ones.

Unity asks for Engine.IO 4 and then speaks the generation before it: it never joins a namespace
(`40`), so python-socketio would drop all its events, and it sends pings (`2`) of its own. `Link`
translates on the way in, and python-socketio sees a current client.
"""

import logging
import os
import re
import socket
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import socketio
from socketio import packet
from wsproto import events
from wsproto.connection import Connection, ConnectionType
from wsproto.frame_protocol import CloseReason
from wsproto.utilities import LocalProtocolError

from steer.serve.wire import MAX_MESSAGE_BYTES

# Its own resolver is a tenth of the server's memory, and a server looks up one name at most.
os.environ.setdefault("EVENTLET_NO_GREENDNS", "yes")

with warnings.catch_warnings(action="ignore"):
    import eventlet
    import eventlet.greenio
    import eventlet.websocket
    import eventlet.wsgi


JOINED_LATE = {"late": True}  # the `auth` of a client that was joined on its first event
KNOWN = "telemetry", "car_telemetry", "episode_event", "episode_started"
UNKNOWN = "unknown"  # what any other event comes as, with its name if it has one
_JOIN, _JOIN_LATE, _LEAVE, _PING, _PONG = "40", '40{"late":true}', "41", "2", "3"
_ENGINE_PACKET = re.compile(r"4[0-6]|(1|2probe|3|5)\Z")
_QUICKACK = getattr(socket, "TCP_QUICKACK", None)  # Linux only


def socketio_server(warn: Callable[[str], None]) -> socketio.Server:
    silent = logging.Logger("socketio", logging.CRITICAL)  # it would log every stray packet
    server = socketio.Server(
        async_mode="eventlet",
        async_handlers=False,  # replies keep the frames' order
        always_connect=True,  # so that `40` goes out before the greeting
        serializer=TolerantPacket,
        max_http_buffer_size=MAX_MESSAGE_BYTES,
        logger=silent,
        engineio_logger=silent,
    )
    # The one private name relied on: Engine.IO has no public way to choose its WebSocket.
    server.eio._async = {**server.eio._async, "websocket": partial(_websocket_app, warn)}
    return server


class TolerantPacket(packet.Packet):
    """Delivers unreadable telemetry too: each lost reply brings the simulator nearer a stall."""

    packet_type: int
    data: Any

    def decode(self, encoded_packet: Any) -> int:
        with suppress(ValueError, TypeError, AttributeError, KeyError, RecursionError):
            super().decode(encoded_packet)
            if self.packet_type in (packet.CONNECT, packet.DISCONNECT):
                return 0
            if self.packet_type in (packet.EVENT, packet.BINARY_EVENT):
                match self.data:
                    case [str(name), *_] if name in KNOWN and self.packet_type == packet.EVENT:
                        return 0
                    case [str(name), *_] if name != "telemetry":
                        return self._deliver(UNKNOWN, name)
        telemetry = isinstance(encoded_packet, str) and '"telemetry"' in encoded_packet[:40]
        return self._deliver("telemetry", "unreadable") if telemetry else self._deliver(UNKNOWN)

    def _deliver(self, *event: str) -> int:
        """Become that event, and give the number of its attachments."""
        self.packet_type, self.namespace, self.id, self.data = packet.EVENT, None, None, [*event]
        return 0


def _websocket_app(
    warn: Callable[[str], None], handler: Callable[["Link"], object], _server: object
) -> Callable[..., Iterable[bytes]]:
    def app(environ: dict[str, Any], start_response: Callable[..., object]) -> Iterable[bytes]:
        environ.pop("HTTP_SEC_WEBSOCKET_EXTENSIONS", None)  # JPEGs gain nothing from compression
        unity = environ.get("HTTP_USER_AGENT", "").startswith("websocket-sharp")
        handshake = eventlet.websocket.WebSocketWSGI.configured(
            lambda opened: handler(Link(opened.socket, unity, warn))
        )
        return handshake(environ, start_response)

    return app


class Link:
    """One WebSocket, as Engine.IO uses it.

    The framing is wsproto's: eventlet's own unmasks byte by byte, which takes longer than the
    network does, and puts no limit on a message that comes in fragments.
    """

    def __init__(self, sock: socket.socket, unity: bool, warn: Callable[[str], None]) -> None:
        self.socket = sock  # Engine.IO sets its timeout
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._warn = warn
        self._framing = Connection(ConnectionType.SERVER)
        self._sending = eventlet.Semaphore()
        self._packets = self._translated(unity)

    def wait(self) -> str | None:
        eventlet.sleep()  # lets the last reply out, and gives other connections their turn
        return next(self._packets, None)

    def send(self, text: str) -> None:
        self._write(events.TextMessage(text))

    def close(self, code: int = CloseReason.NORMAL_CLOSURE) -> None:
        with suppress(OSError, LocalProtocolError):
            self._write(events.CloseConnection(code))
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)

    def _translated(self, unity: bool) -> Iterator[str]:
        joined = unity
        if unity:  # at once: it can miss its own open events, and then waits for the greeting
            yield _JOIN
        for text in self._messages():
            if text == _PING:
                self.send(_PONG)
            elif text.startswith(_JOIN):
                if not (joined and unity):
                    yield text
                joined = True
            elif _ENGINE_PACKET.match(text):
                if text.startswith("42") and not joined:
                    joined = True
                    yield _JOIN_LATE
                joined = joined and text != _LEAVE
                yield text

    def _messages(self) -> Iterator[str]:
        text, size = "", 0
        for event in self._events():
            if isinstance(event, events.CloseConnection):
                return
            if isinstance(event, events.Ping):
                self._write(event.response())
            elif isinstance(event, events.Message):
                size += len(event.data)
                if size > MAX_MESSAGE_BYTES:
                    self._warn(f"closed a link whose message passed {MAX_MESSAGE_BYTES:,} bytes")
                    self.close(CloseReason.MESSAGE_TOO_BIG)
                    return
                text += event.data if isinstance(event.data, str) else ""
                if event.message_finished:
                    yield text
                    text, size = "", 0

    def _events(self) -> Iterator[events.Event]:
        while True:
            # Unity leaves Nagle's algorithm on, so a delayed ACK holds up the end of a frame
            # for 40 ms. The kernel forgets this option, hence before every read.
            if _QUICKACK:
                self.socket.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)
            if not (received := self.socket.recv(65536)):
                return
            self._framing.receive_data(received)
            yield from self._framing.events()

    def _write(self, event: events.Event) -> None:
        with self._sending:
            self.socket.sendall(self._framing.send(event))
