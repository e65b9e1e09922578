"""The drive server's replies with --record, and without: python -m benchmarks.recording_time

Two servers drive `base`, and take turns, so that a busy moment falls on both.
"""

import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from benchmarks.serving import running
from benchmarks.serving_clients import telemetry
from steer.base.errors import run_main
from steer.car.images import encode_jpeg
from steer.project import Project
from steer.sim.scenarios import scenarios
from steer.sim.world import TrackWorld

TURNS, TURN_FRAMES, RATE_HZ = 10, 100, 60


def main() -> None:
    world, frames = TrackWorld(scenarios("validation", 1)[0], 0, 0), []
    for along_m in range(0, 200, 10):
        world.place(along_m)
        frames.append(telemetry(encode_jpeg(world.frame())))
    command = [str(Project.find().root / "stages/drive.py"), "--model", "base"]
    taken_s: dict[str, list[float]] = {"without": [], "with --record": []}
    with (
        tempfile.TemporaryDirectory() as scratch,
        running(command, Path(scratch), frames) as plain,
        running([*command, "--record", "drive"], Path(scratch), frames) as recording,
    ):
        for _ in range(TURNS):
            for its, server in zip(taken_s.values(), (plain, recording), strict=True):
                for frame in islice(cycle(frames), TURN_FRAMES):
                    its.append(server.car.reply_s(frame))
                    time.sleep(1 / RATE_HZ)
    for name, its in taken_s.items():
        median_ms, p95_ms = 1000 * np.quantile(its, [0.5, 0.95])
        print(f"{name}: {median_ms:.2f} ms at the median, and {p95_ms:.2f} at the 95th percentile")


if __name__ == "__main__":
    run_main(main)
