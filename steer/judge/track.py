"""The track judge: closed loop in the built-in simulator, on roads that training never saw."""

import math
from dataclasses import replace
from functools import cached_property, partial

from steer.car.camera import Camera
from steer.car.images import Image, decode_jpeg, encode_jpeg
from steer.car.pilot import MPS_PER_MPH
from steer.car.rollout import State
from steer.judge.drive import Course, Drive, total
from steer.sim.habits import CAREFUL, Habits, Line
from steer.sim.scenarios import Scenario
from steer.sim.world import TrackWorld


class WiredWorld(TrackWorld):
    """Its frames are as they would come over the wire."""

    def frame(self, camera: Camera | None = None) -> Image:
        return decode_jpeg(encode_jpeg(super().frame(camera)))


class JudgedWorld(WiredWorld):
    """Offsets and times are from a driver with those habits."""

    def __init__(
        self,
        scenario: Scenario,
        distance_m: float,
        speed_mps: float,
        delay_s: float,
        habits: Habits,
    ) -> None:
        self._habits, self._top_mps = habits, speed_mps
        super().__init__(scenario, distance_m, min(speed_mps, max(habits.speeds_mps)), delay_s)

    @cached_property
    def line(self) -> Line:
        return self._habits.line_on(self.track, self._top_mps)

    def reset(self) -> State:
        super().reset()
        return self.recentre()

    def recentre(self) -> State:
        return self.place(*self.line.place(self.position.along_m, self.half_width_m))

    def state(self) -> State:
        state, along_m = super().state(), self.position.along_m
        aim_m = self.line.place(along_m, self.half_width_m).offset_m
        return replace(state, offset_m=state.offset_m - aim_m, due_s=self.line.due_s(along_m))


def track_courses(
    scenarios: list[Scenario],
    distance_m: float,
    speed_mps: float,
    delay_s: float = 0.0,
    habits: Habits = CAREFUL,
) -> list[Course]:
    return [
        Course(
            scenario.name,
            partial(JudgedWorld, scenario, distance_m, speed_mps, delay_s, habits),
            limit_m=math.inf,
            groups=(scenario.grade, scenario.weather),
        )
        for scenario in scenarios
    ]


def track_metrics(drives: list[Drive]) -> dict[str, float]:
    loose, strict = total(d.loose for d in drives), total(d.strict for d in drives)
    km = loose.distance_m / 1000
    return {
        "km": km,
        "departures": loose.departures,
        "km_per_departure": km / max(1, loose.departures),  # a lower bound when there is none
        "interventions_1m": strict.interventions,
        "autonomy_1m": strict.autonomy,
        "mean_offset_m": loose.mean_offset_m,
        "jerk_mps3": loose.jerk_mps3,
        "mean_speed_mph": loose.distance_m / loose.time_s / MPS_PER_MPH,
        "driven_s": loose.time_s,
        "drivers_s": loose.due_s,
        "speed_error": loose.speed_error,
        "stalled_s": loose.stalled_s,
    }


def group_metrics(drives: list[Drive]) -> dict[str, float]:
    """The same figures for each grade and each weather."""
    groups: dict[str, list[Drive]] = {}
    for drive in drives:
        for group in drive.course.groups:
            groups.setdefault(group, []).append(drive)
    return {
        f"{group}.{name}": value
        for group, its in groups.items()
        for name, value in track_metrics(its).items()
    }
