import base64
import math
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from socketio import packet

from steer.car.pilot import MPS_PER_MPH, Command
from steer.serve import wire
from steer.serve.unity import TolerantPacket
from tests.serve.parts import picture
from tests.serve.unity import telemetry

JPEG = picture()
IMAGE = base64.b64encode(JPEG).decode()
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["speed", "image"]), inner),
    max_leaves=4,
)


def assert_usable_or_refused(payload):
    assert wire.decimal_mark(payload) in (None, ".", ",")
    with suppress(wire.BadMessage):
        read = wire.read_telemetry(payload)
        assert math.isfinite(read.speed_mps)
        assert read.frame.shape == (160, 320, 3)


@seeded
@given(json_values)
def test_any_json_is_usable_or_refused(value):
    for payload in (value, {"speed": value, "image": IMAGE}, {"speed": "1.0", "image": value}):
        assert_usable_or_refused(payload)


@seeded
@given(st.integers(0, len(JPEG)), st.integers(0, len(JPEG)), st.binary(max_size=8))
def test_any_damage_to_a_jpeg_is_usable_or_refused(start, removed, inserted):
    for rest in (JPEG[start + removed :], JPEG[start + len(inserted) :]):
        image = base64.b64encode(JPEG[:start] + inserted + rest).decode()
        assert_usable_or_refused({"speed": "1.0", "image": image})


@seeded
@given(st.integers(len('2["telemetry"'), 130), st.text(max_size=8), st.booleans())
def test_any_damage_to_a_message_leaves_it_telemetry(cut, inserted, keep_rest):
    text = telemetry(JPEG)[1:]
    read = TolerantPacket(encoded_packet=text[:cut] + inserted + text[cut:] * keep_rest)
    assert (read.packet_type, read.data[0]) == (packet.EVENT, "telemetry")


@seeded
@given(st.text('0123456-/,[]{}"a', min_size=1) | st.text(min_size=1) | st.binary(min_size=1))
def test_any_packet_decodes_to_something_harmless(text):
    read = TolerantPacket(encoded_packet=text)
    assert read.attachment_count == 0
    assert read.packet_type in (packet.CONNECT, packet.DISCONNECT) or read.data[0] == "unknown"


@seeded
@given(st.floats(0, 999), st.sampled_from(".,"))
def test_speed_is_read_in_either_locale(speed_mph, mark):
    payload = {"speed": f"{speed_mph:.4f}".replace(".", mark), "image": IMAGE}
    assert wire.decimal_mark(payload) == mark
    assert wire.read_telemetry(payload).speed_mps == pytest.approx(
        speed_mph * MPS_PER_MPH, abs=1e-4
    )


@seeded
@given(st.floats(), st.floats(), st.sampled_from(".,"))
def test_any_command_is_sent_as_finite_fixed_point_text(steering, throttle, mark):
    written = wire.write_command(Command(steering, throttle), mark)
    assert all(re.fullmatch(rf"-?[01]\{mark}\d{{6}}", text) for text in written.values())
    if abs(steering) <= 1:
        assert wire.read_command(written).steering == pytest.approx(steering, abs=1e-6)


@pytest.mark.parametrize(
    ("angle", "wheel"),
    [("-3.1250", -0.125), ("12,5000", 0.5), (25, 1), ("NaN", None), ([], None), (None, None)],
)
def test_the_steering_in_force_is_read_if_it_can_be(angle, wheel):
    payload = {"speed": "1", "image": IMAGE} | ({"steering_angle": angle} if angle else {})
    assert wire.read_telemetry(payload).wheel == pytest.approx(wheel)


def test_a_huge_picture_is_refused_by_its_header():
    size_at = JPEG.index(b"\xff\xc0") + 5
    huge = JPEG[:size_at] + (60_000).to_bytes(2) * 2 + JPEG[size_at + 4 :]
    with pytest.raises(wire.BadMessage, match="60000x60000"):
        wire.read_telemetry({"speed": "1", "image": base64.b64encode(huge).decode()})


def test_a_long_jpeg_is_refused_with_the_limit():
    image = base64.b64encode(JPEG + bytes(wire.MAX_JPEG_BYTES)).decode()
    with pytest.raises(wire.BadMessage, match="500,000 bytes"):
        wire.read_telemetry({"speed": "1", "image": image})


def test_telemetry_is_written_as_unity_writes_it():
    written = wire.write_telemetry(Command(-0.125, -0.05), 9 * MPS_PER_MPH, JPEG)
    assert list(written.items()) == [
        ("steering_angle", "-3.1250"),
        ("throttle", "0.0000"),
        ("speed", "9.0000"),
        ("image", IMAGE),
    ]
