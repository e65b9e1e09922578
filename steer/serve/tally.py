"""A live drive's figures. Its faults rest on what the simulator and the person did, alone."""

import base64
import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from steer.car.rollout import autonomy
from steer.recordings.log import COLLISION, DEPARTURE, EVENTS, RESET, TAKEOVER
from steer.serve.wire import Telemetry

USUAL_EDGE = 2.5  # of a true offset: about where a wheel leaves the road, in both simulators
BACK_SHARE = 0.7  # of the edge, inside which a car has returned
JOLT_MPS, HARDEST_BRAKING_MPS2 = 2.0, 18.0
ONE_FAULT_S = 2.0  # a car that leaves the road, hits a tree and is put back has failed once
SAME_EVENT_S = 0.5
LEADS_S, MOST_FILMED = (2.0, 1.0, 0.0), 12
MOST_LAPS = 100  # whose times are kept, since a tag of MLflow's is short


class Latencies(Counter[float]):
    """A histogram, to two significant digits."""

    def add(self, latency_s: float) -> None:
        self[float(f"{latency_s * 1000:.2g}")] += 1

    def quantile_ms(self, share: float) -> float:
        remaining = share * self.total()
        for latency_ms, count in sorted(self.items()):
            remaining -= count
            if remaining <= 0:
                return latency_ms
        return 0.0


class Witness:
    """Finds the events that telemetry shows and does not name."""

    def __init__(self, edge: float) -> None:
        self._edge, self._is_off = edge, False

    def events(self, last: Telemetry, now: Telemetry, dt_s: float) -> Iterator[str]:
        """A simulator's own count goes before what its offset and its speed suggest."""
        was_off, offset, last_offset = self._is_off, abs(now.cte or 0), abs(last.cte or 0)
        self._is_off = offset > self._edge * (BACK_SHARE if was_off else 1)
        # A fork's sign may flip, but only a car that is put back comes to its line in one frame.
        is_put_back = now.cte is not None and offset < last_offset / 4 - self._edge / 20
        is_put_back &= last_offset - offset > 2 * dt_s * self._edge
        is_jolted = last.speed_mps - now.speed_mps > max(JOLT_MPS, 2 * HARDEST_BRAKING_MPS2 * dt_s)
        has_left = (self._is_off or is_put_back) and not was_off
        has_hit = is_jolted and not is_put_back
        if now.departures is not None:
            has_left = now.departures > (last.departures or 0)
        if now.collisions is not None:
            has_hit = now.collisions > (last.collisions or 0)
        if has_left:
            yield DEPARTURE
        if has_hit:
            yield COLLISION
        if is_put_back:
            yield RESET


@dataclass
class Tally:
    time_s: float = 0.0
    distance_m: float = 0.0  # under the model: manual telemetry holds no speed
    bad_frames: int = 0
    latencies: Latencies = field(default_factory=Latencies)
    events: Counter[str] = field(default_factory=Counter)
    faults: int = 0  # of those, with any that came together as one
    has_offset: bool = False
    lap_times_s: list[float] = field(default_factory=list)
    incidents: list[dict[str, Any]] = field(default_factory=list)  # with the frames before each
    _recent: deque[tuple[float, bytes]] = field(default_factory=deque)
    _noted_s: dict[str, float] = field(default_factory=lambda: dict.fromkeys(EVENTS, -math.inf))
    _lap_began_s: float | None = None

    @property
    def frames(self) -> int:
        return self.latencies.total()

    def saw(self, jpeg: bytes) -> None:
        self._recent.append((self.time_s, jpeg))
        while self.time_s - self._recent[0][0] > LEADS_S[0] or len(self._recent) > 500:
            self._recent.popleft()

    def note(self, event: str) -> bool:
        """Whether it is news: a simulator may name a fault that its telemetry shows too."""
        if event in (COLLISION, DEPARTURE) and self.time_s - self._noted_s[event] < SAME_EVENT_S:
            return False
        is_new = self.time_s - max(self._noted_s.values()) > ONE_FAULT_S
        self._noted_s[event] = self.time_s
        self.events[event] += 1
        self.faults += is_new
        if is_new and self._recent and len(self.incidents) < MOST_FILMED:
            frames = {self._frame_before(lead_s) for lead_s in LEADS_S}
            shown = [
                {"before_s": round(self.time_s - at_s, 1), "jpeg": base64.b64encode(jpeg).decode()}
                for at_s, jpeg in sorted(frames)
            ]
            self.incidents.append(
                {"event": event, "time_s": round(self.time_s, 1), "frames": shown}
            )
        if event in (TAKEOVER, RESET):  # the rest of that lap is not the model's alone
            self._lap_began_s = None
        return True

    def cross_line(self, at_s: float) -> None:
        if self._lap_began_s is not None and at_s > self._lap_began_s:
            self.lap_times_s = [*self.lap_times_s, round(at_s - self._lap_began_s, 2)][-MOST_LAPS:]
        self._lap_began_s = at_s

    def summary(self) -> dict[str, Any]:
        """It leaves out what there is no evidence of, which a 0 would hide."""
        figures: dict[str, Any] = {
            "time_s": self.time_s,
            "distance_m": self.distance_m,
            "frames": self.frames,
            "latency_median_ms": self.latencies.quantile_ms(0.5),
            "latency_p95_ms": self.latencies.quantile_ms(0.95),
            **{f"{event}s": self.events[event] for event in EVENTS},
            "lap_times_s": self.lap_times_s,
        }
        if not (self.has_offset or self.events[DEPARTURE]):
            del figures["departures"]
        if self.has_offset or self.faults:
            figures["autonomy"] = min(
                autonomy(self.faults, self.time_s), 0.99 if self.faults else 1
            )
        return figures

    def __str__(self) -> str:
        figures = self.summary()
        bad = f" and {self.bad_frames:,} bad" if self.bad_frames else ""
        parts = [
            f"time {self.time_s:.1f} s, distance {self.distance_m:,.0f} m",
            f"frames {self.frames:,}{bad}, latency {self.latencies.quantile_ms(0.5):g} ms "
            f"(median) and {self.latencies.quantile_ms(0.95):g} ms (p95)",
            *(f"{event}s {figures.get(f'{event}s', 'unknown')}" for event in EVENTS),
        ]
        if "autonomy" in figures:
            parts.append(f"autonomy {figures['autonomy']:.0%}")
        if self.lap_times_s:
            parts.append(
                f"laps of {', '.join(f'{lap_s:.1f}' for lap_s in self.lap_times_s[-10:])} s"
            )
        return ", ".join(parts)

    def _frame_before(self, lead_s: float) -> tuple[float, bytes]:
        return min(self._recent, key=lambda seen: abs(self.time_s - lead_s - seen[0]))
