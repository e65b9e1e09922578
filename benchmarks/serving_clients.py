"""What `benchmarks.serving` aims at a drive server: a car that times its replies, and viewers."""

import http.client
import json
import multiprocessing
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.synchronize import Event

import websocket

from steer.car.pilot import Command
from steer.serve import wire
from steer.serve.client import fragments

PATIENCE_S = 120.0
BETWEEN_FRAMES_S = 0.01  # Unity draws a frame before it sends again
VIEWER_PAUSES_S = (0.0, 0.5, None)  # after each read: a quick, a slow and a stalled viewer


def telemetry(jpeg: bytes) -> list[bytes]:
    """Made beforehand, so that the client's own work is not timed."""
    fields = wire.write_telemetry(Command(0.0, 0.2), 13.0, jpeg)
    return [part.format() for part in fragments("42" + json.dumps(["telemetry", fields]))]


class Car:
    """As Unity does, it writes each fragment separately and leaves Nagle's algorithm on."""

    def __init__(self, port: int, nagle: bool = True) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, not nagle)
        self._link = websocket.WebSocket()
        self._link.connect(
            f"ws://127.0.0.1:{port}/socket.io/?EIO=4&transport=websocket",
            socket=self._socket,
            # The step keeps this drive from being taken for one in the real simulator.
            header={"User-Agent": wire.UNITY_AGENT, wire.STEP_HEADER: "0.05"},
            suppress_origin=True,
        )
        self._link.send("40")  # which Unity does not, but the plain server needs
        self._await_command()

    def reply_s(self, frame: list[bytes]) -> float:
        time.sleep(BETWEEN_FRAMES_S)
        sent_s = time.perf_counter()
        for part in frame:
            self._socket.sendall(part)
        reply = self._await_command()
        taken_s = time.perf_counter() - sent_s
        if not float(json.loads(reply[2:])[1]["steering_angle"]):
            raise RuntimeError(f"the model did not answer this frame: {reply}")
        return taken_s

    def close(self) -> None:
        self._link.close(timeout=1)

    def _await_command(self) -> str:
        while not (text := str(self._link.recv())).startswith('42["steer"'):
            if text == "2":
                self._link.send("3")
        return text


@contextmanager
def viewers(port: int) -> Iterator[None]:
    """Each in a process of its own, where it cannot hold up the car's stopwatch."""
    watching = [multiprocessing.Event() for _ in VIEWER_PAUSES_S]
    processes = [
        multiprocessing.Process(target=_view, args=(port, pause_s, event))
        for pause_s, event in zip(VIEWER_PAUSES_S, watching, strict=True)
    ]
    for process in processes:
        process.start()
    try:
        if not all(event.wait(PATIENCE_S) for event in watching):
            raise RuntimeError("a viewer got no stream")
        yield
        if not all(process.is_alive() for process in processes):
            raise RuntimeError("a viewer's stream ended")
    finally:
        for process in processes:
            process.kill()
            process.join()


def _view(port: int, pause_s: float | None, watching: Event) -> None:
    link = http.client.HTTPConnection("127.0.0.1", port)
    link.request("GET", "/events")
    stream = link.getresponse()
    if stream.status == 200:
        watching.set()
    with suppress(KeyboardInterrupt):
        while stream.read1(65536):
            time.sleep(1e6 if pause_s is None else pause_s)
