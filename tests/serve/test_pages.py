"""The live page's routes, as a plain HTTP client sees them."""

import base64
import http.client
import json
import socket
import time
from contextlib import closing, contextmanager

import pytest

from tests.serve.parts import picture
from tests.serve.test_protocol import NOISY, status_of
from tests.serve.unity import PATIENCE_S, Unity, telemetry

RED, BLUE = picture(200, 40), picture(40, 200)


@contextmanager
def get(server, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE_S)) as link:
        link.request("GET", path, headers=headers)
        with link.getresponse() as answer:
            yield answer


def update_where(stream, wanted):
    """The next event for which `wanted(figures, jpeg)` holds."""
    until_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < until_s:
        if (line := stream.readline()).startswith(b"data: {"):
            figures, jpeg = json.loads(line[6:]), base64.b64decode(stream.readline()[6:])
            if wanted(figures, jpeg):
                return figures, jpeg
    pytest.fail("no such update came")


def test_a_browser_gets_the_page_and_a_script_a_line_for_each_drive(server):
    with get(server, "/", Accept="text/html,application/xml;q=0.9,*/*;q=0.8") as page:
        assert page.headers.get_content_type() == "text/html"
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
        assert b"://" not in page.read()
    with Unity(server.port) as car:
        car.greeted().steer(RED)
        for headers in ({}, {"Accept": "*/*"}):
            with get(server, "/", **headers) as text:
                assert text.headers.get_content_type() == "text/plain"
                assert b"frames 1, latency" in text.read()


def test_a_viewer_is_told_what_the_car_sent_and_was_answered(server):
    with get(server, "/events") as stream, Unity(server.port) as car:
        steering, throttle = car.greeted().steer(BLUE, "19.5000")
        figures, _ = update_where(stream, lambda _, jpeg: jpeg == BLUE)
        drive = figures["drive"]
        assert (figures["model"], figures["pace"]) == ("model.tflite", "at 20 mph")
        shown = [drive[key] for key in ("steering", "throttle", "speed_mph", "frames")]
        assert shown == pytest.approx([steering, throttle, 19.5, 1], abs=1e-5)
        assert drive["latency_ms"] > 0
        assert update_where(stream, lambda *_: True)[1] == b""  # a picture is sent once

        for message, state, fault in [
            (telemetry(b"hello"), "coasting", "the image is not a JPEG"),
            (telemetry(RED), "driving", ""),
            ('42["telemetry",null]', "manual", ""),
        ]:
            car.ask(message)
            figures, _ = update_where(stream, lambda seen, _, state=state: seen["state"] == state)
            assert figures["fault"] == fault
        update_where(stream, lambda seen, _: seen["state"] == "paused")
        car.quit()
        update_where(stream, lambda seen, _: seen["state"] == "ended")


def test_a_stalled_viewer_holds_up_nobody_and_gets_no_backlog(server):
    with (
        closing(http.client.HTTPConnection("127.0.0.1", server.port)) as stalled,
        get(server, "/events") as stream,
        Unity(server.port) as car,
    ):
        stalled.sock = socket.socket()
        stalled.sock.settimeout(PATIENCE_S)
        stalled.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.sock.connect(("127.0.0.1", server.port))
        stalled.request("GET", "/events")
        car.greeted()
        for speed_mph, jpeg in enumerate([NOISY] * 30 + [BLUE]):  # far more than its buffers hold
            car.steer(jpeg, f"{speed_mph}.0000")
            update_where(stream, lambda _, shown, jpeg=jpeg: shown == jpeg)
        backlog = []
        update_where(stalled.getresponse(), lambda _, jpeg: backlog.append(jpeg) or jpeg == BLUE)
        assert 0 < backlog.count(NOISY) < 10


@pytest.mark.parametrize("path", ["/", "/events"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Host": "other.example"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_site_cannot_watch(server, path, headers):
    assert status_of(server, path, {"Accept": "text/html", **headers}) == 403
