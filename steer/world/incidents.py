"""A rollout that keeps what the pilot saw just before each time that it was put back."""

from collections import deque
from dataclasses import dataclass

from steer.car.images import Image, encode_jpeg
from steer.car.rollout import Observed, Pilot, Step, World, rollout

LEADS_S = (1.5, 1.0, 0.5)  # by the intervention itself the mistake is long made
MOST_FILMED = 18  # of one rollout, so that memory does not grow with a bad drive
QUALITY = 90


@dataclass(frozen=True)
class Glimpse:
    before_s: float
    offset_m: float
    steering: float
    jpeg: bytes


@dataclass(frozen=True)
class Incident:
    time_s: float
    distance_m: float
    offset_m: float
    speed_mps: float
    glimpses: list[Glimpse]  # oldest first


def filmed_rollout(
    world: World, pilot: Pilot, max_offset_m: float, blind: bool = False
) -> tuple[list[Step], list[Incident]]:
    frames: list[Image] = []
    steps: list[Step] = []
    incidents: list[Incident] = []
    recent: deque[tuple[Step, Image]] = deque()
    for step in rollout(world, Observed(pilot, frames.append), max_offset_m, blind):
        steps.append(step)
        at = step.reached
        recent.append((step, frames.pop()))
        while len(recent) > 1 and at.time_s - recent[1][0].seen.time_s > LEADS_S[0]:
            recent.popleft()
        if step.intervened:
            filmed = not blind and len(incidents) < MOST_FILMED
            glimpses = _glimpses(recent, at.time_s) if filmed else []
            incidents.append(
                Incident(at.time_s, at.distance_m, at.offset_m, at.speed_mps, glimpses)
            )
            recent.clear()  # what came before being put back did not cause the next one
    return steps, incidents


def _glimpses(recent: deque[tuple[Step, Image]], now_s: float) -> list[Glimpse]:
    ages_s = [now_s - step.seen.time_s for step, _ in recent]
    nearest = {min(range(len(ages_s)), key=lambda n: abs(ages_s[n] - lead)) for lead in LEADS_S}
    return [
        Glimpse(ages_s[n], step.seen.offset_m, step.command.steering, encode_jpeg(frame, QUALITY))
        for n, (step, frame) in enumerate(recent)
        if n in nearest
    ]
