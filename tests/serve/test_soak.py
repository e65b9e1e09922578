import random
import socket
import struct
import time

import psutil
import pytest

from tests.serve.parts import picture
from tests.serve.test_protocol import BAD_TELEMETRY, NOISY
from tests.serve.unity import Unity, drive_server, fragments, telemetry

pytestmark = pytest.mark.slow

FRAMES, WARM_UP = 50_000, 10_000
# Keeping 200 bytes of every frame would exceed this.
FLAT_BYTES = 7_000_000


def leave(car, rng):
    """In one of the ways that a link can end."""
    way = rng.choice(["quit", "close", "mid-message", "reset"])
    if way == "mid-message":
        car.sock.sendall(next(fragments(telemetry(NOISY))))
    if way == "reset":
        car.send(telemetry(NOISY))
        car.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    car.quit() if way == "quit" else car.close()


def test_50_000_frames_among_faults_leave_memory_flat(project, env):
    rng = random.Random(0)
    red, blue = telemetry(picture(200, 40)), telemetry(picture(40, 200), "9,5000")
    good, faults = [red] * 9 + [telemetry(NOISY)], list(BAD_TELEMETRY.values())
    with drive_server("model.tflite", cwd=project, env=env) as server:
        process = psutil.Process(server.process.pid)
        car, other = Unity(server.port).greeted(), Unity(server.port).greeted()
        for number in range(FRAMES):
            # `event` fails on any value that is not plain digits from -1 to 1.
            assert float(car.ask(rng.choice(good))[1]["steering_angle"]) > 0.2
            if number % 20 == 0:
                assert other.ask(blue)[1]["steering_angle"].startswith("-0,6")
            if number % 25 == 0:
                assert float(car.ask(rng.choice(faults))[1]["throttle"]) == 0
            if number % 100 == 0:
                car.ask(telemetry(picture(size=(rng.randint(1, 159), rng.randint(1, 640)))))
                car.send(rng.randbytes(200), opcode=2)
                car.send("42" + rng.randbytes(200).hex())
                assert car.owed_nothing()
                leave(car, rng)
                car = Unity(server.port).greeted()
            if number == WARM_UP:
                early_bytes, early_files = process.memory_info().rss, process.num_fds()
        assert process.memory_info().rss - early_bytes < FLAT_BYTES
        assert process.num_fds() <= early_files + 1
        car.close()
        other.close()
        assert server.stop() == 0
    assert "Traceback" not in server.output
    assert server.output.count(" ended") == server.output.count("connected from") == 502


def test_the_heartbeat_keeps_an_idle_link_and_closes_a_dead_one(project, env):
    with (
        drive_server("model.tflite", cwd=project, env=env) as server,
        Unity(server.port) as dead,  # as when its machine has lost power
        Unity(server.port) as idle,
    ):
        dead.greeted().steer(NOISY)
        idle.greeted()
        until_s = time.monotonic() + 90
        while time.monotonic() < until_s:
            time.sleep(5)
            idle.send("2")
            assert idle.owed_nothing()
        assert idle.steer(NOISY)[0] > 0.2
        assert idle.pings >= 2
        server.wait_for(r"Drive 1 ended: .* frames 1,")
        assert "Drive 2 ended" not in server.output
        with pytest.raises(ConnectionError):
            dead.event()
