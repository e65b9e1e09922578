"""How each simulator that connects is read, and answered."""

import math
from typing import Protocol

from steer.car.pilot import Command, clamp
from steer.recordings.log import COLLISION, DEPARTURE
from steer.serve import wire

Reply = tuple[str, dict[str, str]]  # an event's name and its argument

# It sends no next frame until it has read these, and leaves its scene after `max_laps`.
SELF_ORACLE = {"confidence": "1", "loss": "0", "max_laps": "100000", "uncertainty": "0"}


class Dialect(Protocol):
    """One instance serves one connection."""

    def read(self, payload: object) -> wire.Telemetry: ...

    def reply(self, command: Command, mark: str | None) -> Reply:
        """`mark` is the decimal one that the user asked for."""


class Udacity:
    """The stock simulator, and the forks that keep its events."""

    def __init__(self) -> None:
        self._mark, self._is_self_oracle = ".", False

    def read(self, payload: object) -> wire.Telemetry:
        self._mark = wire.decimal_mark(payload) or self._mark
        self._is_self_oracle |= "lapNumber" in wire.fields_of(payload)
        return wire.read_telemetry(payload)

    def reply(self, command: Command, mark: str | None) -> Reply:
        more = SELF_ORACLE if self._is_self_oracle else {}
        return "steer", wire.write_command(command, mark or self._mark) | more


class Fortiss:
    """The fork for udacity-gym, which sends on a timer."""

    TRACKS = "lake", "jungle", "mountain", "road_generator"

    def read(self, payload: object) -> wire.Telemetry:
        fields = wire.fields_of(payload)
        time_ms = wire.optional(fields, "timestamp")
        return wire.Telemetry(
            wire.number(fields, "speed"),
            *wire.picture_in(fields),
            time_s=time_ms and time_ms / 1000,
            cte=wire.optional(fields, "cte"),
            lap=wire.optional(fields, "lap"),
        )

    def reply(self, command: Command, mark: str | None) -> Reply:
        """Its bare numbers do not show its locale, but every locale reads an exponent alike."""
        if mark:
            return "action", wire.write_command(command, mark)
        millionths = (round(1e6 * clamp(value)) if math.isfinite(value) else 0 for value in command)
        return "action", {key: f"{n}E-6" for key, n in zip(wire.GREETING, millionths, strict=True)}

    @staticmethod
    def event_in(payload: object) -> str | None:
        key = payload.get("key") if isinstance(payload, dict) else None
        return {"collision": COLLISION, "out_of_track": DEPARTURE}.get(str(key))

    @staticmethod
    def start(track: str) -> Reply:
        return "start_episode", {
            "track_name": track,
            "weather_name": "sunny",
            "daytime_name": "day",
        }
