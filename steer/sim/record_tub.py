"""A person's laps in a small car, saved as Donkeycar saves them."""

import json
import math
from pathlib import Path
from random import Random

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base.terminal import progress
from steer.car.images import Image, encode_jpeg
from steer.car.pilot import Command, clamp, curvature_of
from steer.car.rollout import Observed, rollout
from steer.sim.record import check_can_be_made
from steer.sim.small_car import RATE_HZ, SmallCarWorld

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


def record_tub(folder: Path, world: SmallCarWorld, expert: bool = False) -> int:
    """Write a tub of version 2 into `folder`, and return the number of rows."""
    images = folder / "images"
    check_can_be_made(images)
    if folder.exists() and any(folder.iterdir()):
        raise SteerError(f"{folder} is not empty. Choose another folder.")
    images.mkdir(parents=True)
    frames: list[Image] = []
    lines = []
    steps = rollout(world, Observed(Thumbs(world, expert), frames.append))
    for index, step in enumerate(progress(steps, "frames")):
        name = f"{index}_cam_image_array_.jpg"
        (images / name).write_bytes(encode_jpeg(frames.pop()))
        record = dict(zip(KEYS, (name, *step.command, "user"), strict=True))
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
