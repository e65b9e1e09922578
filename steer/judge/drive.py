"""Driving a pilot over courses, on every core: the figures, and what led to each intervention."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from pathlib import Path

from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.car.images import Image, encode_jpeg
from steer.car.pilot import Lost, curvature_of
from steer.car.rollout import INTERVENTION_COST_S, Observed, Pilot, Step, World, autonomy, rollout
from steer.dataset.table import ROAD
from steer.judge.seat import seated
from steer.pilot.donkeycar import Replayable, replayable
from steer.pilot.scorecard import UnitScore

LANE_M = 1.0
STALLED_MPS = 2.0  # a brisk walk
LOST_M = 4.0  # from the driver's line: what the time of an intervention counts as
BRISK_SHARE = 0.8  # of the pace that is set; a model that goes by the road may be this slow

LEADS_S = (1.5, 1.0, 0.5)  # by the intervention itself the mistake is long made
MOST_FILMED = 18  # of one rollout, so that memory does not grow with a bad drive
QUALITY = 90

Trace = list[tuple[float, float, bool, float]]  # time_s, offset_m, intervened, distance_m


@dataclass
class DriveScore:
    """Sums, so that the scores of several drives add up."""

    time_s: float = 0.0
    distance_m: float = 0.0
    interventions: int = 0
    excursions: int = 0  # times that the car went past LANE_M
    offset_m_s: float = 0.0
    squared_jerk_s: float = 0.0
    stalled_s: float = 0.0
    departures: int = 0  # the interventions at which the car had left the road
    unsure_m: float = 0.0  # of the distance, where the road was not known
    due_s: float = 0.0  # the time in which the driver who sets the pace covers that distance
    off_pace_s: float = 0.0  # all the time that was gained or lost on that driver
    from_driver_m_s: float = 0.0  # over that driver's time
    false_stops: int = 0  # the interventions at which it had stopped on the road, seeing no track
    lost_s: float = 0.0  # for which it saw none

    @classmethod
    def of(cls, steps: Iterable[Step]) -> "DriveScore":
        score, last_mps2 = cls(), None
        for step in steps:
            seen, reached = step.seen, step.reached
            dt_s, step_m = reached.time_s - seen.time_s, reached.distance_m - seen.distance_m
            due_s = reached.due_s - seen.due_s
            score.time_s += dt_s
            score.due_s += due_s
            score.off_pace_s += abs(due_s - dt_s)
            score.from_driver_m_s += abs(reached.from_driver_m) * due_s
            score.distance_m += step_m
            score.unsure_m += step_m * reached.unsure
            score.interventions += int(step.intervened)
            score.departures += int(reached.off_road)
            score.false_stops += int(step.false_stop)
            score.lost_s += dt_s * isinstance(step.command, Lost)
            score.excursions += int(abs(seen.offset_m) <= LANE_M < abs(reached.offset_m))
            score.offset_m_s += abs(reached.offset_m) * dt_s
            score.stalled_s += dt_s * (reached.speed_mps < STALLED_MPS)
            lateral_mps2 = seen.speed_mps**2 * curvature_of(step.command.steering)
            if last_mps2 is not None and dt_s > 0:
                score.squared_jerk_s += (lateral_mps2 - last_mps2) ** 2 / dt_s
            # An intervention changes the view at once; that jump is not the pilot's.
            last_mps2 = None if step.intervened else lateral_mps2
        return score

    def __add__(self, other: "DriveScore") -> "DriveScore":
        return DriveScore(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def autonomy(self) -> float:
        """Over the time that is due, so that going slowly does not thin out the interventions."""
        return autonomy(self.interventions, self.due_s)

    @property
    def line_error_m(self) -> float:
        """Interventions count, or a car that is often put back would seem to keep to the line."""
        lost_m_s = self.interventions * INTERVENTION_COST_S * LOST_M
        return (self.from_driver_m_s + lost_m_s) / self.due_s if self.due_s else LOST_M

    @property
    def speed_error(self) -> float:
        """The mean difference from the driver's speed at the same place, as a share of it."""
        return self.off_pace_s / self.time_s if self.time_s else 0.0

    @property
    def crawling(self) -> float:
        return max(0.0, BRISK_SHARE - self.due_s / self.time_s) if self.time_s else 0.0

    @property
    def mean_offset_m(self) -> float:
        return self.offset_m_s / self.time_s if self.time_s else 0.0

    @property
    def jerk_mps3(self) -> float:
        """The RMS rate of change of lateral acceleration."""
        return math.sqrt(self.squared_jerk_s / self.time_s) if self.time_s else 0.0


@dataclass(frozen=True)
class SeenFrame:
    before_s: float
    offset_m: float
    steering: float
    jpeg: bytes


@dataclass(frozen=True)
class Intervention:
    time_s: float
    distance_m: float
    offset_m: float
    speed_mps: float
    frames: list[SeenFrame]  # oldest first
    off_road: bool = False
    false_stop: bool = False


def _filmed_rollout(
    world: World, pilot: Pilot, max_offset_m: float, blind: bool
) -> tuple[list[Step], list[Intervention]]:
    frames: list[Image] = []
    steps: list[Step] = []
    interventions: list[Intervention] = []
    recent: deque[tuple[Step, Image]] = deque()
    for step in rollout(world, Observed(seated(pilot, world), frames.append), max_offset_m, blind):
        steps.append(step)
        at = step.reached
        recent.append((step, frames.pop()))
        while len(recent) > 1 and at.time_s - recent[1][0].seen.time_s > LEADS_S[0]:
            recent.popleft()
        if step.intervened:
            filmed = not blind and len(interventions) < MOST_FILMED
            seen = _seen_frames(recent, at.time_s) if filmed else []
            interventions.append(
                Intervention(
                    at.time_s,
                    at.distance_m,
                    at.offset_m,
                    at.speed_mps,
                    seen,
                    at.off_road,
                    step.false_stop,
                )
            )
            recent.clear()  # what came before this one did not cause the next one
    return steps, interventions


def _seen_frames(recent: deque[tuple[Step, Image]], now_s: float) -> list[SeenFrame]:
    ages_s = [now_s - step.seen.time_s for step, _ in recent]
    nearest = {min(range(len(ages_s)), key=lambda n: abs(ages_s[n] - lead)) for lead in LEADS_S}
    return [
        SeenFrame(ages_s[n], step.seen.offset_m, step.command.steering, encode_jpeg(frame, QUALITY))
        for n, (step, frame) in enumerate(recent)
        if n in nearest
    ]


@dataclass(frozen=True)
class Course:
    """One start on one piece of road."""

    unit: str  # the block or track; its starts are not independent of each other
    build: Callable[[], World]
    limit_m: float  # the offset that ends a drive; the road's edge always does
    groups: tuple[str, ...] = ()  # also reported under these, a recording, or a grade and a weather
    also_strict: bool = True  # driven again with the limit at LANE_M


@dataclass(frozen=True)
class Drive:
    course: Course
    loose: DriveScore  # with an intervention at the course's limit
    strict: DriveScore  # with one at LANE_M
    trace: Trace  # of the loose drive
    interventions: list[Intervention]  # of the loose drive
    strict_interventions: list[Intervention]  # of the strict one


def drive(course: Course, pilot: Pilot, blind: bool = False) -> Drive:
    world = course.build()
    steps, interventions = _filmed_rollout(world, pilot, course.limit_m, blind)
    loose = strict = DriveScore.of(steps)
    strict_interventions = interventions
    if course.also_strict and loose.excursions:  # with none, it would be the very same drive
        strict_steps, strict_interventions = _filmed_rollout(world, pilot, LANE_M, blind)
        strict = DriveScore.of(strict_steps)
    trace = [
        (step.reached.time_s, step.reached.offset_m, step.intervened, step.reached.distance_m)
        for step in steps
    ]
    return Drive(course, loose, strict, trace, interventions, strict_interventions)


def drive_all(
    courses: list[Course], new_pilot: Callable[[], Pilot], label: str, blind: bool = False
) -> list[Drive]:
    # Rendering, JPEG and LiteRT all release the GIL; a blind drive is pure Python.
    with ThreadPoolExecutor(1 if blind else usable_cores()) as pool:
        drives = pool.map(lambda course: drive(course, new_pilot(), blind), courses)
        return list(progress(drives, label, len(courses)))


def total(scores: Iterable[DriveScore]) -> DriveScore:
    return sum(scores, DriveScore())


def units_of(drives: list[Drive], follow: str) -> list[UnitScore]:
    """What the gate reads. A course that is not driven strictly counts by its own limit."""
    return [
        UnitScore(
            each.course.unit,
            road_s=each.strict.due_s,
            driven_s=each.strict.due_s,
            interventions=each.strict.interventions,
            mean_offset_m=each.loose.mean_offset_m,
            departures=each.loose.departures,
            group=each.course.groups[0],
            pace_error=each.loose.crawling if follow == ROAD else each.loose.speed_error,
        )
        for each in drives
    ]


Driving = Callable[[list[Course], Path, Callable[[Replayable], Pilot], str], list[Drive]]


def drive_here(
    courses: list[Course], model_file: Path, pilot_of: Callable[[Replayable], Pilot], label: str
) -> list[Drive]:
    return drive_all(courses, lambda: pilot_of(replayable(model_file)), label)
