"""The Unity simulator's client, imitated byte for byte on a raw socket, and a server to aim it at.

It shares no code with the product, so the two cannot agree on a mistake.
"""

import base64
import hashlib
import http.client
import json
import os
import re
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager

PATIENCE_S = 60
ACCEPT_SUFFIX = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"  # RFC 6455
MASK = b"\x1f\x2e\x3d\x4c"


def telemetry(jpeg, speed="9.0312", **changes):
    zero = "0,0000" if "," in str(speed) else "0.0000"
    image = base64.b64encode(jpeg).decode()
    fields = {"steering_angle": zero, "throttle": zero, "speed": speed, "image": image, **changes}
    return "42" + json.dumps(["telemetry", fields], separators=(",", ":"))


def fragments(message, opcode=1):
    """Masked WebSocket frames of at most 1016 bytes."""
    data = message.encode() if isinstance(message, str) else message
    for start in range(0, max(len(data), 1), 1016):
        part = data[start : start + 1016]
        first = (0x80 if start + 1016 >= len(data) else 0) | (0 if start else opcode)
        size = len(part)
        length = bytes([0x80 | size]) if size < 126 else struct.pack("!BH", 0x80 | 126, size)
        masked = int.from_bytes(part) ^ int.from_bytes((MASK * 254)[:size])
        yield bytes([first]) + length + MASK + masked.to_bytes(size)


class Unity:
    """Never sends `40`, leaves Nagle's algorithm on, and writes each fragment separately."""

    def __init__(self, port, headers=None):
        self.sock = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self.stream = self.sock.makefile("rb")
        self.pongs = self.pings = 0
        headers = {
            "User-Agent": "websocket-sharp/1.0",
            "Host": f"127.0.0.1:{port}",
            "Upgrade": "websocket",
            "Connection": "Upgrade",
            "Sec-WebSocket-Key": base64.b64encode(os.urandom(16)).decode(),
            "Sec-WebSocket-Version": "13",
            **(headers or {}),
        }
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        request = f"GET /socket.io/?EIO=4&transport=websocket HTTP/1.1\r\n{lines}\r\n"
        self.sock.sendall(request.encode())
        self.status = int(self.stream.readline().split()[1])
        answer = http.client.parse_headers(self.stream)
        if self.status == 101:  # the real client checks these, and retries for ever if they fail
            digest = hashlib.sha1((headers["Sec-WebSocket-Key"] + ACCEPT_SUFFIX).encode()).digest()
            assert answer["Sec-WebSocket-Accept"] == base64.b64encode(digest).decode()
            assert (answer["Upgrade"], answer["Connection"]) == ("websocket", "Upgrade")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        """Without a goodbye, as when the application is killed."""
        self.stream.close()
        self.sock.close()

    def quit(self):
        """As when the application is closed."""
        self.send("41")
        self.send("1")
        self.close()

    @contextmanager
    def escaped(self):
        """As when the scene is left with Esc: no goodbye and no telemetry, but pings get pongs."""
        back = threading.Event()

        def answer_pings():
            while not back.is_set():
                if select.select([self.sock], [], [], 0.05)[0] and self.packet() == "2":
                    self.send("3")
                    self.pings += 1

        thread = threading.Thread(target=answer_pings)
        thread.start()
        try:
            yield
        finally:
            back.set()
            thread.join()

    def send(self, message, opcode=1):
        for fragment in fragments(message, opcode):
            self.sock.sendall(fragment)

    def packet(self):
        header = self.stream.read(2)
        if len(header) < 2 or header[0] & 15 == 8:
            raise ConnectionError("the server closed the link")
        assert header[0] == 0x81, "only whole text messages are expected"
        size = header[1] if header[1] < 126 else int.from_bytes(self.stream.read(2))
        return self.stream.read(size).decode()

    def event(self):
        """The next event's name and argument. Fails on what would stall or close the real one."""
        while True:
            text = self.packet()
            assert text[:1].isdigit()
            if text.startswith("0"):
                assert "sid" in json.loads(text[1:])
            elif text == "2":
                self.pings += 1
                self.send("3")
            elif text == "3":
                self.pongs += 1
            elif text.startswith("42"):
                name, argument = json.loads(text[2:])
                assert isinstance(argument, dict)
                if name == "steer":
                    for key in ("steering_angle", "throttle"):
                        assert re.fullmatch(r"-?(0([.,]\d+)?|1([.,]0+)?)", argument[key])
                return name, argument

    def greeted(self):
        self.send("2")
        assert self.event() == ("steer", {"steering_angle": "0", "throttle": "0"})
        return self

    def ask(self, message):
        self.send(message)
        return self.event()

    def render(self, jpeg, speed="9.0312", messages=3):
        """The replies to one rendered frame, which is sent once for each message in circulation."""
        for _ in range(messages):
            self.send(telemetry(jpeg, speed))
        return [self.event() for _ in range(messages)]

    def steer(self, jpeg, speed="9.0312"):
        """The steering and throttle that one frame gets."""
        name, reply = self.ask(telemetry(jpeg, speed))
        assert name == "steer"
        return float(reply["steering_angle"]), float(reply["throttle"])

    def owed_nothing(self):
        """Whether no reply is still on its way: they come in order, so a marker's is next."""
        return self.ask('42["telemetry",null]') == ("manual", {})


class Server:
    """A drive server's process, and all that it prints."""

    def __init__(self, command, cwd, env):
        self.process = subprocess.Popen(
            command, cwd=cwd, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            # Tests that a shell runs in the background would pass on its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )  # fmt: skip
        self.output, self.port = "", None
        self._ended, self._printed = False, threading.Condition()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                with self._printed:
                    self.output += line
                    self._printed.notify_all()
        with self._printed:
            self._ended = True
            self._printed.notify_all()

    def wait_for(self, pattern, patience_s=PATIENCE_S):
        with self._printed:
            self._printed.wait_for(
                lambda: self._ended or re.search(pattern, self.output), patience_s
            )
        found = re.search(pattern, self.output)
        assert found, f"{pattern!r} is not in:\n{self.output}"
        return found

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()
            self._reader.join()


@contextmanager
def drive_server(*arguments, cwd, script="stages/drive.py", env=None):
    """Run `python stages/drive.py ARGUMENTS` on a free loopback port."""
    server = Server([sys.executable, str(script), *map(str, arguments), "--port", "0"], cwd, env)
    try:
        server.port = int(server.wait_for(r"Listening on \S+:(\d+)", 4 * PATIENCE_S)[1])
        yield server
    finally:
        server.stop()
