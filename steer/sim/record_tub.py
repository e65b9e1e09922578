"""A person's laps in a small car, saved as Donkeycar saves them."""

import json
import math
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from random import Random

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base.terminal import progress
from steer.car.images import Image, encode_jpeg
from steer.car.motion import motor_of
from steer.car.pilot import MOTOR_S, Command, clamp, curvature_of
from steer.car.rollout import Observed, Pilot, rollout
from steer.sim.record import check_can_be_made
from steer.sim.small_car import RATE_HZ, SmallCarWorld
from steer.sim.world import along_arc

KEYS = ["cam/image_array", "user/angle", "user/throttle", "user/mode"]
CATALOG_ROWS = 1000
START_MS = 1_600_000_000_000


class Thumbs:
    """Looks far enough ahead for the servo's lag. Unless an expert, it wanders and trembles."""

    def __init__(self, world: SmallCarWorld, expert: bool) -> None:
        self._world, self._sloppiness = world, 0.0 if expert else 1.0
        self.reset()

    def reset(self) -> None:
        self._rng, self._time_s, self._tremor = Random(self._world.scenario.seed), 0.0, 0.0

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        world = self._world
        self._time_s += dt_s
        self._tremor = 0.8 * self._tremor + self._rng.gauss(0, 0.05 * self._sloppiness)
        slow, quick, pace = (math.sin(self._time_s * math.tau / s) for s in (17, 5.3, 13))
        lookahead_m = max(6.0, 3.5 * speed_mps * world.rig.lag_s)
        aside_m = self._sloppiness * (0.4 * slow + 0.3 * quick)
        aim = world.track.pursue(world.position, lookahead_m, aside_m)
        steering = clamp(world.steering_for(curvature_of(aim)) + self._tremor)
        return Command(steering, world.rig.throttle * (1 + 0.15 * pace))


class Racer(Thumbs):
    """Goes fast on the straights, and lifts off in time for each bend."""

    FASTEST, CORNERING = 1.8, 0.6  # of the usual speed; the latter on the tightest bend of 8 m

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        world, along_m = self._world, self._world.position.along_m
        aheads_m = range(round(speed_mps * 1.3 * MOTOR_S) + 1)
        bend_per_m = max(abs(world.track.curvature_at(along_m + away_m)) for away_m in aheads_m)
        pace = min(self.FASTEST, self.CORNERING / math.sqrt(8 * bend_per_m + 1e-6))
        steering, _ = super().act(frame, speed_mps, dt_s)
        return Command(steering, motor_of(world.rig).throttle_for(pace))


class Keys:
    """Steers fully left, straight or fully right. It allows for the servo's lag, not its own."""

    REACTION_STEPS = 2
    LOOKAHEAD_M = 6.0

    def __init__(self, world: SmallCarWorld) -> None:
        self._world = world
        self.reset()

    def reset(self) -> None:
        self._rng, self._owed, self._held_steps = Random(self._world.scenario.seed), 0.0, 0
        steps = self.REACTION_STEPS + round(self._world.rig.lag_s * RATE_HZ)
        self._keys = deque([0.0] * steps, steps)  # chosen, and on their way to the wheels

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        world, track, key = self._world, self._world.track, self._keys[-1]
        pose = track.pose(world.position)
        for coming in [*self._keys][: -self.REACTION_STEPS]:
            pose = along_arc(pose, world.curvature_for(coming), speed_mps / RATE_HZ)
        place = track.locate(pose, world.position.along_m)
        aim = track.pursue(place, self.LOOKAHEAD_M, 0.4 * math.sin(place.along_m / 17))
        wanted = world.steering_for(curvature_of(aim))
        self._owed, self._held_steps = 0.8 * self._owed + wanted - key, self._held_steps - 1
        if (
            self._held_steps <= 0
            and (best := float(round(clamp(wanted + 0.3 * self._owed)))) != key
        ):
            key, self._held_steps = best, self._rng.randint(2, 4)  # no finger is quicker
        self._keys.append(key)
        return Command(self._keys[-1 - self.REACTION_STEPS], world.rig.throttle)


SMALL_DRIVERS: dict[str, Callable[[SmallCarWorld], Pilot]] = {
    "wandering": partial(Thumbs, expert=False),
    "expert": partial(Thumbs, expert=True),
    "keys": Keys,
    "slows-in-bends": partial(Racer, expert=False),
}


def record_tub(folder: Path, world: SmallCarWorld, driver: str = "wandering") -> int:
    frames: list[Image] = []
    steps = rollout(world, Observed(SMALL_DRIVERS[driver](world), frames.append))
    return write_tub(folder, ((frames.pop(), step.command) for step in steps))


def write_tub(folder: Path, rows: Iterable[tuple[Image, Command]]) -> int:
    """Write a tub of version 2 into `folder`, and return the number of rows."""
    images = folder / "images"
    check_can_be_made(images)
    if folder.exists() and any(folder.iterdir()):
        raise SteerError(f"{folder} is not empty. Choose another folder.")
    images.mkdir(parents=True)
    lines = []
    for index, (frame, command) in enumerate(progress(rows, "frames")):
        name = f"{index}_cam_image_array_.jpg"
        (images / name).write_bytes(encode_jpeg(frame))
        record = dict(zip(KEYS, (name, *command, "user"), strict=True))
        record |= {"_index": index, "_timestamp_ms": START_MS + 1000 * index // RATE_HZ}
        lines.append(json.dumps(record, sort_keys=True) + "\n")

    paths: list[str] = []
    for start in range(0, len(lines), CATALOG_ROWS):
        name, its = f"catalog_{len(paths)}.catalog", lines[start : start + CATALOG_ROWS]
        paths.append(name)
        write_text(folder / name, "".join(its))
        about = {"path": f"{name}_manifest", "start_index": start, "line_lengths": [*map(len, its)]}
        write_text(folder / f"{name}_manifest", json.dumps(about) + "\n")
    types = ["image_array", "float", "float", "str"]
    state = {"paths": paths, "current_index": len(lines), "max_len": CATALOG_ROWS}
    state["deleted_indexes"] = []
    manifest: list[object] = [KEYS, types, {}, {"created_at": START_MS / 1000}, state]
    write_text(folder / "manifest.json", "".join(json.dumps(line) + "\n" for line in manifest))
    return len(lines)
