"""The one loop in which a pilot drives a world."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from steer.car.images import Image
from steer.car.pilot import Command, Lost

NO_PICTURE: Image = np.zeros((0, 0, 3), np.uint8)
INTERVENTION_COST_S = 6  # for a person to take over, recentre and hand back (arXiv 1604.07316)
FALSE_STOP_S = 1.0  # of being lost while on the road; by then a small car has all but stopped
PUSHED_SHARE = 0.3  # of its driver's speed: the least that a car has once it is put back


class Pilot(Protocol):
    """One instance serves one rollout or one connection."""

    def reset(self) -> None: ...

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        """`wheel` is the steering that the car is following now, where it says so."""


@dataclass(frozen=True)
class Observed:
    """A pilot whose frames `look` sees too, before the car moves on."""

    pilot: Pilot
    look: Callable[[Image], object]

    def reset(self) -> None:
        self.pilot.reset()

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        self.look(frame)
        return self.pilot.act(frame, speed_mps, dt_s, wheel)


@dataclass(frozen=True)
class State:
    time_s: float
    distance_m: float  # along the road, since the start
    speed_mps: float
    offset_m: float  # right of the reference path
    off_road: bool
    finished: bool
    due_s: float  # when the driver who sets the pace gets here; where none does, the time
    from_driver_m: float = 0.0  # right of a recorded driver's line
    wheel: float | None = None  # the steering in force, which lags the commands under a delay
    unsure: bool = False  # where the road lies is not known here,
    astray: bool = False  # and the car is too far from where it is thought to be


class World(Protocol):
    """A generated track, a replay, or a simulator at the other end of a link."""

    def reset(self) -> State: ...

    def state(self) -> State:
        """Now. A world that runs by itself has moved on since the last `step`."""

    def step(self, command: Command) -> State: ...

    def recentre(self) -> State:
        """Put the car back on the reference path, pointing along it, and push it if it stands."""

    def frame(self) -> Image:
        """What the centre camera sees now."""


@dataclass(frozen=True)
class Step:
    seen: State
    command: Command
    reached: State
    intervened: bool  # the car passed its limit, or stopped, and is moved back to the path
    false_stop: bool = False


def rollout(
    world: World, pilot: Pilot, max_offset_m: float = np.inf, blind: bool = False
) -> Iterator[Step]:
    """Drive to the end, recentring a car that leaves the road, passes `max_offset_m` or is lost.

    `blind` skips rendering, for a pilot that never looks at its frames.
    """
    pilot.reset()
    acted_s, lost_s = world.reset().time_s, 0.0
    while not (state := world.state()).finished:
        frame = NO_PICTURE if blind else world.frame()
        command = pilot.act(frame, state.speed_mps, state.time_s - acted_s, state.wheel)
        acted_s, reached = state.time_s, world.step(command)
        lost_s = lost_s + reached.time_s - state.time_s if isinstance(command, Lost) else 0.0
        strayed = reached.off_road or reached.astray or abs(reached.offset_m) > max_offset_m
        false_stop = lost_s >= FALSE_STOP_S and not strayed
        yield Step(state, command, reached, strayed or false_stop, false_stop)
        if strayed or false_stop:
            lost_s = 0.0
            world.recentre()


def autonomy(interventions: int, time_s: float) -> float:
    return max(0.0, 1 - INTERVENTION_COST_S * interventions / time_s) if time_s else 0.0
