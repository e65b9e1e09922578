"""Driving a pilot over the courses of the two closed-loop judges, on every core."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.car.rollout import Pilot, World
from steer.judge.scores import LANE_M, DriveScore
from steer.world.incidents import Incident, filmed_rollout

Trace = list[tuple[float, float, bool, float]]  # time_s, offset_m, intervened, distance_m


@dataclass(frozen=True)
class Course:
    """One start on one piece of road."""

    unit: str  # the block or track; its starts are not independent of each other
    build: Callable[[], World]
    limit_m: float  # the offset that ends a drive; the road's edge always does
    groups: tuple[str, ...] = ()  # also reported under these, such as a grade and a weather


@dataclass(frozen=True)
class Drive:
    course: Course
    loose: DriveScore  # put back at the course's limit
    strict: DriveScore  # put back at LANE_M
    trace: Trace  # of the loose drive
    incidents: list[Incident]  # of the loose drive
    strays: list[Incident]  # of the strict one


def drive(course: Course, pilot: Pilot, blind: bool = False) -> Drive:
    world = course.build()
    steps, incidents = filmed_rollout(world, pilot, course.limit_m, blind)
    loose = strict = DriveScore.of(steps)
    strays = incidents
    if loose.excursions:  # otherwise the strict drive would be the very same one
        strict_steps, strays = filmed_rollout(world, pilot, LANE_M, blind)
        strict = DriveScore.of(strict_steps)
    trace = [
        (step.reached.time_s, step.reached.offset_m, step.intervened, step.reached.distance_m)
        for step in steps
    ]
    return Drive(course, loose, strict, trace, incidents, strays)


def drive_all(
    courses: list[Course], new_pilot: Callable[[], Pilot], label: str, blind: bool = False
) -> list[Drive]:
    # Rendering, JPEG and LiteRT all release the GIL; a blind drive is pure Python.
    with ThreadPoolExecutor(1 if blind else usable_cores()) as pool:
        drives = pool.map(lambda course: drive(course, new_pilot(), blind), courses)
        return list(progress(drives, label, len(courses)))


def total(scores: Iterable[DriveScore]) -> DriveScore:
    return sum(scores, DriveScore())


def first_traces(drives: list[Drive]) -> list[Trace]:
    """One per unit: that of its first start."""
    traces: dict[str, Trace] = {}
    for each in drives:
        traces.setdefault(each.course.unit, each.trace)
    return list(traces.values())
