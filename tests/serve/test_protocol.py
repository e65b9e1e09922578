import queue
import socket
import urllib.error
import urllib.request

import numpy as np
import pytest
import socketio

from steer.car.images import decode_jpeg, encode_jpeg
from steer.pilot.network import Network
from steer.serve.wire import MAX_MESSAGE_BYTES
from tests.serve.parts import picture, write_model
from tests.serve.unity import PATIENCE_S, Unity, telemetry

RED, BLUE = picture(200, 40), picture(40, 200)
NOISY = encode_jpeg(np.random.default_rng(0).integers(0, (256, 99, 99), (160, 320, 3), np.uint8))


@pytest.fixture
def car(server):
    with Unity(server.port) as unity:
        yield unity.greeted()


def test_unity_is_greeted_and_answered_without_ever_joining(car):
    steering, throttle = car.steer(RED)
    assert steering == pytest.approx(160 / 255, abs=0.02)
    assert throttle > 0
    assert car.pongs == 1
    assert car.owed_nothing()


def test_one_jpeg_gives_one_angle_offline_and_over_the_socket(car, tmp_path):
    offline = Network(write_model(tmp_path / "model.tflite"))(decode_jpeg(NOISY))
    assert offline > 0.2  # red and blue swapped would be negative
    assert len(telemetry(NOISY)) > 15 * 1016
    assert car.steer(NOISY)[0] == pytest.approx(offline, abs=1e-4)


def test_frames_sent_on_opening_are_answered_in_order(server):
    with Unity(server.port) as car:
        car.send(telemetry(RED))
        car.send(telemetry(BLUE))
        angles = [float(car.event()[1]["steering_angle"]) for _ in range(3)]
        assert np.sign(angles).tolist() == [0, 1, -1]
        assert car.owed_nothing()


def test_an_old_dialect_under_another_name_is_joined_by_its_first_event(server):
    with Unity(server.port, {"User-Agent": "other"}) as car:
        assert car.steer(RED)[0] > 0.5
        assert car.owed_nothing()


@pytest.mark.parametrize(
    "message", ['42["telemetry",null]', '42["telemetry",{}]', '42["telemetry"]']
)
def test_empty_telemetry_gets_manual(car, message):
    assert car.ask(message) == ("manual", {})
    assert car.steer(RED)[0] > 0.5


BAD_TELEMETRY = {
    "not a jpeg": telemetry(b"hello"),
    "cut jpeg": telemetry(NOISY[:300]),
    "wrong size": telemetry(picture(size=(120, 160))),
    "no image": telemetry(b"", image=None),
    "not base64": telemetry(b"", image="é"),
    "nan speed": telemetry(RED, "NaN"),
    "infinite speed": telemetry(RED, float("inf")),
    "cut json": telemetry(RED)[:-9],
    "a list": '42["telemetry",[1]]',
    "deep": '42["telemetry",' + "[" * 50_000,
    "long number": '42["telemetry",{"speed":' + "9" * 5000 + "}]",
    "attachment": '451-["telemetry",{"image":{"_placeholder":true,"num":0}}]',
}


@pytest.mark.parametrize("name", BAD_TELEMETRY)
def test_a_bad_frame_gets_one_reply_that_holds_the_wheel_and_coasts(car, name):
    steering, _ = car.steer(BLUE)
    _, reply = car.ask(BAD_TELEMETRY[name])
    assert (float(reply["steering_angle"]), float(reply["throttle"])) == (steering, 0)
    assert car.steer(RED)[0] > 0.5


def test_three_messages_in_flight_stay_three(server):
    with Unity(server.port) as car:
        car.send(telemetry(RED))  # the open event fires twice, and the greeting adds a third
        car.send(telemetry(RED))
        for _ in range(60):
            car.event()
            car.send(telemetry(NOISY))
        assert [car.event()[0] for _ in range(3)] == ["steer"] * 3
        assert car.owed_nothing()


def test_stray_packets_get_no_reply_and_the_link_lives(car):
    strays = ["", "x", "4", "4{}", "9", "40", "42", "42{}", "42[]", "42[[]]", "43[]", "44", "b!"]
    for stray in [*strays, '42["disconnect"]', '42["connect"]', "4" + "[" * 50_000]:
        car.send(stray)
    car.send(b"\xff\x00", opcode=2)
    assert car.owed_nothing()


def test_a_wrong_size_is_explained_once_with_both_sizes(car, server):
    for _ in range(20):
        car.steer(picture(size=(66, 200)))
    server.wait_for("the image is 200x66, and the model takes 320x160")
    assert server.output.count("200x66") == 1


def test_each_connection_gets_its_own_decimal_mark(car, server):
    with Unity(server.port) as italian:
        _, comma = italian.greeted().ask(telemetry(RED, "19,5000"))
        _, point = car.ask(telemetry(RED, "19.5000"))
        assert {key: text.replace(".", ",") for key, text in point.items()} == comma != point
        assert italian.ask('42["telemetry",7]')[1]["steering_angle"] == comma["steering_angle"]


def test_a_reconnect_starts_afresh_while_the_old_link_lingers(car, server):
    first = car.steer(RED, "19.0000")[1]
    assert [car.steer(RED, "19.0000")[1] for _ in range(10)][-1] > first
    with Unity(server.port) as again:
        assert again.greeted().steer(RED, "19.0000")[1] == first
    assert car.owed_nothing()


@pytest.mark.parametrize("transports", [["websocket"], ["polling"], ["polling", "websocket"]])
def test_a_current_socketio_client_drives_too(server, transports):
    events = queue.Queue()
    client = socketio.Client(reconnection=False)
    client.on("*", lambda *event: events.put(event))
    client.connect(f"http://127.0.0.1:{server.port}", transports=transports, wait_timeout=30)
    try:
        assert events.get(timeout=PATIENCE_S)[1] == {"steering_angle": "0", "throttle": "0"}
        client.emit("telemetry", {"speed": 3, "image": telemetry(RED).split('"')[-2]})
        assert float(events.get(timeout=PATIENCE_S)[1]["steering_angle"]) > 0.5
        client.emit("telemetry")
        assert events.get(timeout=PATIENCE_S) == ("manual", {})
    finally:
        client.disconnect()


def test_a_message_is_refused_as_soon_as_its_fragments_pass_the_limit(car, server):
    with Unity(server.port) as greedy, pytest.raises(ConnectionError):
        greedy.greeted().sock.sendall(b"\x01\x80\0\0\0\0")
        for _ in range(MAX_MESSAGE_BYTES // 100 + 1):  # none is final
            greedy.sock.sendall(b"\x00\xe4\0\0\0\0" + b"4" * 100)
        greedy.event()
    server.wait_for("message passed 1,000,000 bytes")
    assert car.steer(RED)[0] > 0.5


def status_of(server, path, headers):
    request = urllib.request.Request(f"http://127.0.0.1:{server.port}{path}", headers=headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return answer.status
    except urllib.error.HTTPError as error:
        return error.code


POLLING = "/socket.io/?EIO=4&transport=polling"
REBOUND = {"Host": "other.example:80", "Origin": "http://other.example:80"}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        REBOUND,
    ],
)
def test_a_page_from_another_origin_cannot_connect(server, headers):
    with Unity(server.port, headers) as page:
        assert page.status == 403
    assert status_of(server, POLLING, headers) == 403


def test_nor_can_it_by_requests_that_carry_no_origin(server):
    assert status_of(server, POLLING, {"Host": REBOUND["Host"]}) == 403
    assert status_of(server, "/", {"Host": REBOUND["Host"]}) == 403
    assert status_of(server, POLLING, {"Sec-Fetch-Site": "cross-site"}) == 403
    assert status_of(server, POLLING + "&j=0", {}) == 403


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost", "[::1]", socket.gethostname()])
def test_its_own_page_is_served(server, name):
    host = f"{name}:{server.port}"
    assert status_of(server, "/", {"Host": host, "Origin": f"http://{host}"}) == 200
