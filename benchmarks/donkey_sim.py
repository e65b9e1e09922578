"""The Donkey simulator's end of a link, imitated from its source, for any car to stand behind.

It shares no code with the drive server, so the two cannot agree on a mistake.
"""

import base64
import json
import re
import socket
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

RATE_HZ, PATIENCE_S = 20, 120
SCENES = ["generated_road", "generated_track", "warehouse"]

Message = dict[str, Any]


class DonkeySim:
    def __init__(self, listener: socket.socket) -> None:
        self._listener, self._frames = listener, 0
        self.address = f"127.0.0.1:{listener.getsockname()[1]}"
        self._heard: deque[Message] = deque()
        self._rest = b""

    def accept(self) -> None:
        self.link, _ = self._listener.accept()
        self.link.settimeout(PATIENCE_S)
        self.link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def menu(self) -> str:
        """The scene that the client chooses there."""
        self.send("scene_selection_ready")
        while (asked := self.receive())["msg_type"] != "load_scene":
            if asked["msg_type"] == "get_scene_names":
                self.send("scene_names", scene_names=SCENES)
        self.send("car_loaded")
        return str(asked["scene_name"])

    def send(self, kind: str, **fields: Any) -> None:
        self.link.sendall(line_of(kind, **fields))

    def telemetry(self, jpeg: bytes, **fields: Any) -> bytes:
        """The next frame's line, to be sent in any way that TCP allows."""
        self._frames += 1
        usual = {"speed": 1.25, "hit": "none", "time": self._frames / RATE_HZ}
        return line_of("telemetry", image=base64.b64encode(jpeg).decode(), **usual | fields)

    def ask(self, jpeg: bytes, **fields: Any) -> Message:
        """The real one would not wait, but this way a drive does not depend on the machine."""
        self.link.sendall(self.telemetry(jpeg, **fields))
        while (answer := self.receive())["msg_type"] not in ("control", "reset_car"):
            pass
        return answer

    def receive(self) -> Message:
        """It fails on whatever the real one would ignore."""
        while not self._heard:
            if not (received := self.link.recv(65536)):
                raise ConnectionError("the client closed the link")
            *whole, self._rest = (self._rest + received).split(b"}")
            assert all(piece.startswith(b"{") for piece in whole), "text between messages"
            self._heard.extend(json.loads(piece + b"}") for piece in whole)
        message = self._heard.popleft()
        assert all(isinstance(value, str) for value in message.values()), message
        if message["msg_type"] == "control":
            for key in ("steering", "throttle", "brake"):
                assert re.fullmatch(r"-?[01]\.\d+", message[key]), message
        return message


def line_of(kind: str, **fields: Any) -> bytes:
    return json.dumps({"msg_type": kind, **fields}, separators=(",", ":")).encode() + b"\n"


@contextmanager
def donkey_sim() -> Iterator[DonkeySim]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE_S)
        sim = DonkeySim(listener)
        try:
            yield sim
        finally:
            if hasattr(sim, "link"):
                sim.link.close()
