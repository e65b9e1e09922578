"""The client behind `steer sim`, against a scripted server that notes all it is sent."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest
from wsproto import ConnectionType, WSConnection, events

from steer.base.errors import SteerError
from steer.car.images import decode_jpeg
from steer.car.pilot import MPS_PER_MPH
from steer.serve.client import remote_pilot
from tests.serve.test_protocol import NOISY

FRAME = decode_jpeg(NOISY)
OPENING = ['0{"sid":"a"}', '42["steer",{"steering_angle":"0","throttle":"0"}]', "40"]


def serve(listener, replies):
    """Answer each telemetry with the next list of messages, and hang up when they run out."""
    link, request, messages = WSConnection(ConnectionType.SERVER), None, [[]]
    with listener.accept()[0] as sock, suppress(ConnectionError):
        while received := sock.recv(65536):
            link.receive_data(received)
            for event in link.events():
                answer = []
                if isinstance(event, events.Request):
                    request, answer = event, OPENING
                    sock.sendall(link.send(events.AcceptConnection()))
                elif isinstance(event, events.CloseConnection):
                    answer = None
                else:
                    messages[-1].append(event.data)
                    if event.message_finished:
                        if "".join(messages[-1]).startswith("42"):
                            answer = replies.pop(0) if replies else None
                        messages.append([])
                if answer is None:
                    return request, messages[:-1]
                for text in answer:
                    sock.sendall(link.send(events.TextMessage(text)))
    return request, messages[:-1]


@contextmanager
def scripted(*replies):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(30)
        heard = pool.submit(serve, listener, list(replies))
        with remote_pilot("127.0.0.1", listener.getsockname()[1], 0.1, 0) as pilot:
            yield pilot, heard


def test_it_speaks_as_unity_does():
    steer = '42["steer",{"steering_angle":"-0.125","throttle":"7"}]'
    with scripted(["2", steer], ['42["manual",{}]']) as (pilot, heard):
        assert [pilot.act(FRAME, 9 * MPS_PER_MPH, 0.1) for _ in range(2)] == [(-0.125, 1)] * 2
    request, messages = heard.result()
    assert request.target == "/socket.io/?EIO=4&transport=websocket"
    headers = dict(request.extra_headers)
    assert headers[b"user-agent"] == b"websocket-sharp/1.0"
    assert b"origin" not in headers
    assert ["".join(parts)[:2] for parts in messages] == ["2", "42", "3", "42", "41", "1"]
    assert max(map(len, messages[1])) == 1016
    name, fields = json.loads("".join(messages[3])[2:])
    assert (name, *list(fields.values())[:3]) == ("telemetry", "-3.1250", "1.0000", "9.0000")


@pytest.mark.parametrize(
    ("replies", "message"),
    [
        ([['42["steer",{"steering_angle":0.1,"throttle":0.2}]']], "must both be strings"),
        ([['42["steer",{"steering_angle":"nan","throttle":"0"}]']], "could not use"),
        ([], "closed the link"),
    ],
)
def test_what_would_stall_unity_is_explained(replies, message):
    with scripted(*replies) as (pilot, _), pytest.raises(SteerError, match=message):
        pilot.act(FRAME, 0, 0)


def test_it_waits_for_a_server_that_is_still_starting(monkeypatch):
    with socket.socket() as listener, ThreadPoolExecutor() as pool:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
        with (
            pytest.raises(SteerError, match=rf"no drive server at 127.0.0.1:{port}.*drive\.py"),
            remote_pilot("127.0.0.1", port, 0.1, 0),
        ):
            pass

        def start(_pause_s):
            listener.listen()
            pool.submit(serve, listener, [['42["manual",{}]']])

        monkeypatch.setattr("time.sleep", start)
        with remote_pilot("127.0.0.1", port, 0.1, 60) as pilot:
            assert pilot.act(FRAME, 0, 0) == (0, 0)
