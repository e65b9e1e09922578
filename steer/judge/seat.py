"""Showing a pilot the frames that it was made for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from steer.car.images import Image
from steer.car.pilot import Command
from steer.car.rollout import Pilot, World
from steer.pilot.donkeycar import DonkeycarPilot


@runtime_checkable
class HasOwnFrames(Protocol):
    def own_frame(self) -> Image: ...


@dataclass(frozen=True)
class _AtItsOwnCamera:
    pilot: DonkeycarPilot
    own_frame: Callable[[], Image]

    def reset(self) -> None:
        self.pilot.reset()

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        return self.pilot.in_replay(self.own_frame())


def seated(pilot: Pilot, world: World) -> Pilot:
    """A replay's frames are bent, and have lost some of what `donkey train` learns from."""
    if isinstance(pilot, DonkeycarPilot) and isinstance(world, HasOwnFrames):
        return _AtItsOwnCamera(pilot, world.own_frame)
    return pilot
