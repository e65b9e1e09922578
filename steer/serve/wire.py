"""What the Udacity simulator's messages hold. Mph and the decimal mark stop at this file."""

import base64
import io
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

from PIL.JpegImagePlugin import JpegImageFile

from steer.base.terminal import muted_stderr
from steer.car.images import Image, decode_jpeg
from steer.car.pilot import FULL_LOCK_RAD, MPS_PER_MPH, Command, clamp
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH

DEFAULT_PORT = 4567  # fixed in the Unity simulator
UNITY_AGENT = "websocket-sharp/1.0"
# A client that waits for each reply before it moves says here how long one of its frames lasts.
STEP_HEADER = "Steer-Frame-Seconds"
RECORDING = {"recording": "1"}  # such a client is greeted with this too, if its drive is recorded
MAX_MESSAGE_BYTES = 1_000_000  # a real one has about 20,000
MAX_JPEG_BYTES = 500_000  # a real one has about 15,000
GREETING = {"steering_angle": "0", "throttle": "0"}  # reads the same in every locale

_NUMBER = re.compile(r"[-+]?[0-9]{1,20}([.,][0-9]{1,20})?([eE][-+]?[0-9]{1,3})?")


class BadMessage(ValueError):
    """Its text says what is wrong, and never quotes the sender."""


@dataclass(frozen=True)
class Telemetry:
    """What a sender does not say is None."""

    speed_mps: float
    jpeg: bytes
    frame: Image
    wheel: float | None = None  # the steering in force
    time_s: float | None = None  # by its own clock
    cte: float | None = None  # from the line to follow, in its own unit and with its own sign
    lap: float | None = None
    departures: float | None = None  # so far, by its own count
    collisions: float | None = None


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_manual(payload: object) -> bool:
    """The simulator sends nothing but null while a person holds W or S."""
    return payload is None or payload == {}


def decimal_mark(payload: object) -> str | None:
    """The mark in the sender's numbers, if they show one."""
    if isinstance(payload, dict):
        for key in ("speed", "steering_angle", "throttle"):
            value = payload.get(key)
            if isinstance(value, str) and (found := _NUMBER.fullmatch(value)) and found[1]:
                return found[1][0]
    return None


def read_telemetry(payload: object) -> Telemetry:
    """With what the SelfOracle fork adds, of which some other forks have a part."""
    fields = fields_of(payload)
    speed_mph, wheel_deg = number(fields, "speed"), optional(fields, "steering_angle")
    return Telemetry(
        speed_mph * MPS_PER_MPH,
        *picture_in(fields),
        wheel=None if wheel_deg is None else clamp(math.radians(wheel_deg) / FULL_LOCK_RAD),
        cte=optional(fields, "cte"),
        lap=optional(fields, "lapNumber"),
        departures=optional(fields, "tot_obes"),
        collisions=optional(fields, "tot_crashes"),
    )


def fields_of(payload: object) -> Mapping[str, object]:
    if not isinstance(payload, dict):
        raise BadMessage("the message is not a readable JSON object")
    return payload


def picture_in(
    fields: Mapping[str, object], size: tuple[int, int] = (FRAME_WIDTH, FRAME_HEIGHT)
) -> tuple[bytes, Image]:
    return (jpeg := _jpeg(fields.get("image"))), _frame(jpeg, size)


def write_telemetry(applied: Command, speed_mps: float, jpeg: bytes) -> dict[str, str]:
    return {
        "steering_angle": f"{math.degrees(applied.steering * FULL_LOCK_RAD):.4f}",
        "throttle": f"{max(0.0, applied.throttle):.4f}",
        "speed": f"{speed_mps / MPS_PER_MPH:.4f}",
        "image": base64.b64encode(jpeg).decode(),
    }


def read_command(payload: object) -> Command:
    """As strict as the simulator, which stalls on a value that is not a string."""
    if not (isinstance(payload, dict) and all(isinstance(payload.get(k), str) for k in GREETING)):
        raise BadMessage("steering_angle and throttle must both be strings")
    return Command(clamp(number(payload, "steering_angle")), clamp(number(payload, "throttle")))


def write_command(command: Command, mark: str) -> dict[str, str]:
    """Fixed-point text in the simulator's locale: where it expects 0,25 it reads 0.25 as 25."""
    steering, throttle = (
        f"{clamp(value) if math.isfinite(value) else 0:.6f}".replace(".", mark) for value in command
    )
    return {"steering_angle": steering, "throttle": throttle}


def number(payload: Mapping[str, object], key: str, most: float = 1000) -> float:
    value = payload.get(key)
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        value = float(value.replace(",", "."))
    # NaN fails the comparison too.
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < most:
        return float(value)
    raise BadMessage(f"{key} is missing, or is not a number under {most:g}")


def optional(payload: Mapping[str, object], key: str) -> float | None:
    try:
        return number(payload, key, math.inf)
    except BadMessage:
        return None


def _jpeg(text: object) -> bytes:
    if not (isinstance(text, str) and text):
        raise BadMessage("the image is missing")
    if len(text) * 3 // 4 > MAX_JPEG_BYTES:
        raise BadMessage(f"the image is over the limit of {MAX_JPEG_BYTES:,} bytes")
    try:
        return base64.b64decode(text)
    except ValueError:
        raise BadMessage("the image is not base64") from None


def _frame(jpeg: bytes, size: tuple[int, int]) -> Image:
    try:
        # The header alone, so that a small file cannot ask for a huge picture.
        with warnings.catch_warnings(action="ignore"):
            width, height = JpegImageFile(io.BytesIO(jpeg)).size
    except (SyntaxError, OSError, ValueError):
        raise BadMessage("the image is not a JPEG") from None
    if (width, height) != size:
        raise BadMessage(f"the image is {width}x{height}, and the model takes {size[0]}x{size[1]}")
    try:
        with muted_stderr():  # libjpeg would complain about every damaged frame
            return decode_jpeg(jpeg)
    except ValueError:
        raise BadMessage("the image is a broken JPEG") from None
