"""The track judge: closed loop in the built-in simulator, on roads that training never saw."""

import math
from functools import partial

from steer.car.camera import Camera
from steer.car.images import Image, decode_jpeg, encode_jpeg
from steer.car.pilot import MPS_PER_MPH
from steer.judge.drive import Course, Drive, total
from steer.sim.scenarios import Scenario
from steer.sim.world import TrackWorld


class WiredWorld(TrackWorld):
    """Its frames are as they would come over the wire."""

    def frame(self, camera: Camera | None = None) -> Image:
        return decode_jpeg(encode_jpeg(super().frame(camera)))


def track_courses(
    scenarios: list[Scenario], distance_m: float, speed_mps: float, delay_s: float = 0.0
) -> list[Course]:
    return [
        Course(
            scenario.name,
            partial(WiredWorld, scenario, distance_m, speed_mps, delay_s),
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
