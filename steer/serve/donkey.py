"""The Donkey simulator, which is the server: JSON over TCP, and frames that wait for no reply."""

import json
import math
import re
import socket
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from steer.base.errors import SteerError
from steer.car.pilot import Command
from steer.recordings.log import COLLISION, RESET
from steer.serve import wire
from steer.serve.dialects import Reply
from steer.serve.session import Session, Settings
from steer.serve.unity import eventlet

DEFAULT_PORT, USUAL_SIZE, USUAL_SCENE = 9091, (160, 120), "generated_track"
UNITS_PER_M = 8  # of its world. Its older form gives the speed in those.
FARTHEST, UNPLACED = 8.0, 16.0  # offsets: of a car that is put back, and of one that has just begun
STANDING_MPS, STUCK_S = 0.02, 4.0
SETTLING_S, CONFIGURING_S = 1.0, 0.1  # its reader takes only one message at a time
SILENT_S = 60.0  # a large scene loads slowly
CAMERA_KEYS = "fov fish_eye_x fish_eye_y offset_x offset_y offset_z rot_x img_d"  # 0 keeps each
FULL_BRAKE = {"steering": "0.0", "throttle": "0.0", "brake": "1.0"}

_COMMA = re.compile(rb'(":\s*-?\d+),(?=\d)')  # in a number, on a host with such a locale
_BETWEEN = re.compile(rb"\n|(?<=\})(?=\{)")

Message = dict[str, Any]


@dataclass(frozen=True)
class Donkey:
    """Its dialect."""

    size: tuple[int, int]  # of the model's frames

    def read(self, payload: object) -> wire.Telemetry:
        fields = wire.fields_of(payload)
        speed, cte = wire.number(fields, "speed"), wire.optional(fields, "cte")
        return wire.Telemetry(
            speed / UNITS_PER_M if "gyro_w" in fields else speed,  # only the older form has that
            *wire.picture_in(fields, self.size),
            time_s=wire.optional(fields, "time"),
            cte=cte if abs(cte or 0) < UNPLACED else None,
        )

    def reply(self, command: Command, mark: str | None) -> Reply:
        steering, throttle = wire.write_command(command, ".").values()
        brake = "0.0" if command.throttle else "1.0"
        return "control", {"steering": steering, "throttle": throttle, "brake": brake}


class DonkeyLink:
    def __init__(self, host: str, port: int, scene: str | None) -> None:
        self.name, self._scene = wire.address(host, port), scene
        try:
            plain = socket.create_connection((host, port), timeout=5)
        except OSError as error:
            raise SteerError(
                f"no Donkey simulator at {self.name} ({error.strerror or 'no answer'}). Start it, "
                "or correct --donkey-sim."
            ) from None
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = eventlet.greenio.GreenSocket(plain)
        self._socket.settimeout(SILENT_S)
        self._has_seen_menu = False
        self._start_line: str | None = None  # of a scene's several, the first that is crossed
        self._moved_s, self._reset_s = 0.0, -math.inf

    def drive(self, session: Session, settings_now: Callable[[], Settings]) -> None:
        """Until the simulator closes the link. The model may change on the way."""
        for messages in self._batches():
            frames = [each for each in messages if each.get("msg_type") == "telemetry"]
            for message in messages:
                self._heed(message, session)
            if frames:  # only the newest, or a slow model would fall ever further behind
                session.use(settings_now())
                self._steer(frames[-1], session)

    def close(self) -> None:
        """The last control stays in force, so it is the brake."""
        with suppress(OSError):
            self._send("control", **FULL_BRAKE)
        self._socket.close()

    def _heed(self, message: Message, session: Session) -> None:
        match message.get("msg_type"):
            case "scene_selection_ready":
                self._has_seen_menu = True
                self._send("get_scene_names")
            case "scene_names":
                self._send("load_scene", scene_name=self._chosen(message.get("scene_names")))
            case "car_loaded" if self._scene and not self._has_seen_menu:
                self._send("exit_scene")  # it does not say which one is open
            case "car_loaded":
                self._fit_camera(session.settings.frame_shape)
            case "telemetry" if str(message.get("hit", "none")).lower() != "none":
                session.note(COLLISION)
            case "collision_with_starting_line":
                line = str(message.get("starting_line_index"))
                self._start_line = self._start_line or line
                at_s = wire.optional(message, "timeStamp")
                if line == self._start_line and at_s is not None:
                    session.tally.cross_line(at_s)

    def _steer(self, frame: Message, session: Session) -> None:
        now_s = wire.optional(frame, "time") or session.tally.time_s
        if "time" in frame and 0 <= now_s - self._reset_s < SETTLING_S:
            return self._send("control", **FULL_BRAKE)
        height, width, _ = session.settings.frame_shape
        session.dialect = Donkey((width, height))
        name, fields = session.answer(frame)
        if not session.latest or session.fault or session.latest.speed_mps > STANDING_MPS:
            self._moved_s = session.tally.time_s
        is_far = FARTHEST < abs(wire.optional(frame, "cte") or 0) < UNPLACED
        if is_far or session.tally.time_s - self._moved_s > STUCK_S:
            session.note(RESET)
            self._reset_s, self._moved_s = now_s, session.tally.time_s
            return self._send("reset_car")
        return self._send(name, **fields)

    def _chosen(self, offered: object) -> str:
        names = [str(name) for name in offered] if isinstance(offered, list) else []
        if self._scene and self._scene not in names:
            listed = f"{', '.join(names)!a:.400}"
            raise SteerError(f"the simulator has no scene {self._scene!r}. Give one of {listed}.")
        return self._scene or (USUAL_SCENE if USUAL_SCENE in names or not names else names[0])

    def _fit_camera(self, shape: tuple[int, ...]) -> None:
        height, width, _ = shape
        if (width, height) != USUAL_SIZE:
            kept = dict.fromkeys(CAMERA_KEYS.split(), "0")
            self._send("cam_config", img_w=str(width), img_h=str(height), img_enc="JPG", **kept)
            eventlet.sleep(CONFIGURING_S)

    def _send(self, kind: str, **fields: str) -> None:
        """With nothing after the closing brace, which some of its readers would choke on."""
        self._socket.sendall(json.dumps({"msg_type": kind, **fields}).encode())

    def _batches(self) -> Iterator[list[Message]]:
        """All the whole messages that have come since the last batch."""
        rest = b""
        while received := self._received():
            *whole, rest = _BETWEEN.split(rest + received)
            if len(rest) > wire.MAX_MESSAGE_BYTES:
                raise SteerError(f"{self.name} is not a Donkey simulator. Correct --donkey-sim.")
            yield list(filter(None, map(_message, whole)))
            eventlet.sleep()  # the live page's turn

    def _received(self) -> bytes:
        try:
            return bytes(self._socket.recv(4 * wire.MAX_MESSAGE_BYTES))
        except TimeoutError:
            raise SteerError(
                f"{self.name} has sent nothing for {SILENT_S:g} s. Start the simulator again."
            ) from None
        except OSError:
            return b""


def _message(text: bytes) -> Message | None:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(_COMMA.sub(rb"\1.", text)), dict):
            return found
    return None
