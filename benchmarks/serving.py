"""The drive server beside a plain one, in one run: python -m benchmarks.serving

Run it in a project that has a Production model. It works on a copy of the project's own store.
The plain server's network is untrained, which makes it no slower. The servers take turns, so that
a busy moment falls on both.
"""

import argparse
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import psutil
from tabulate import tabulate

from benchmarks.serving_clients import PATIENCE_S, Car, telemetry, viewers
from steer.base.errors import SteerError, run_main
from steer.car.images import encode_jpeg
from steer.models.names import PRODUCTION
from steer.project import Project
from steer.sim.scenarios import scenarios
from steer.sim.world import TrackWorld

SAVE_PLAIN = "import sys, benchmarks.plain_model as m; m.build_model().save(sys.argv[1])"
WARM_UP_FRAMES, TURN_FRAMES = 5, 100
MOST_MB = 400

Frames = list[list[bytes]]
Samples = dict[str, list[float]]


@dataclass(frozen=True)
class Running:
    process: psutil.Popen
    port: int
    car: Car
    start_s: float

    def memory_mb(self) -> float:
        """Resident, children included; what they share is counted twice."""
        family = [self.process, *self.process.children(recursive=True)]
        return sum(process.memory_info().rss for process in family) / 1e6


@contextmanager
def running(arguments: list[str], folder: Path, frames: Frames) -> Iterator[Running]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command, log = [sys.executable, *arguments, "--port", str(port)], folder / "server.log"
    started_s = time.perf_counter()
    with log.open("w") as output:
        process = psutil.Popen(command, cwd=folder, stdout=output, stderr=output)
    try:
        while True:
            try:
                car = Car(port)
                break
            except ConnectionRefusedError:
                if process.poll() is not None or time.perf_counter() > started_s + PATIENCE_S:
                    raise SteerError(f"{arguments[0]} did not start:\n{log.read_text()}") from None
                time.sleep(0.02)
        with closing(car):
            car.reply_s(frames[0])
            yield Running(process, port, car, time.perf_counter() - started_s)
    finally:
        process.terminate()
        process.wait()


def replies_ms(car: Car, frames: Frames, count: int) -> list[float]:
    taken_s = [car.reply_s(frame) for frame in islice(cycle(frames), WARM_UP_FRAMES + count)]
    return [1000 * each for each in taken_s[WARM_UP_FRAMES:]]


def measure(root: Path, folder: Path, rounds: int, count: int) -> Samples:
    world, frames = TrackWorld(scenarios("validation", 1)[0], 0, 0), []
    for along_m in range(0, 200, 10):
        world.place(along_m)
        frames.append(telemetry(encode_jpeg(world.frame())))
    save = [sys.executable, "-c", SAVE_PLAIN, str(folder / "model.keras")]
    subprocess.run(save, cwd=root, check=True, capture_output=True)
    plain = [str(root / "benchmarks/plain_server.py"), "model.keras"]
    ours = ["stages/drive.py", "--model", PRODUCTION, "--watch"]

    samples: Samples = defaultdict(list)
    for _ in range(rounds):
        with running(plain, folder, frames) as server:
            samples["plain"] += replies_ms(server.car, frames, count)
            with closing(Car(server.port, nagle=False)) as car:
                samples["plain, no Nagle"] += replies_ms(car, frames, count // 4)
            samples["plain start"].append(server.start_s)
            samples["plain memory"].append(server.memory_mb())
        with running(ours, folder, frames) as server:
            for _ in range(0, 3 * count, TURN_FRAMES):  # its frames cost far less time
                samples["steer"] += replies_ms(server.car, frames, TURN_FRAMES)
                with viewers(server.port):
                    samples["viewed"] += replies_ms(server.car, frames, TURN_FRAMES)
            samples["steer start"].append(server.start_s)
            samples["steer memory"].append(server.memory_mb())
    return samples


def report(samples: Samples) -> bool:
    """Print the table, and say whether every target is met."""
    median = {name: float(np.median(values)) for name, values in samples.items()}
    p99 = {name: float(np.percentile(values, 99)) for name, values in samples.items()}
    plain_mb, steer_mb = max(samples["plain memory"]), max(samples["steer memory"])
    figures = [  # with the most that the last may be, as a share of the one before it
        ("reply, median (ms)", median["plain"], median["steer"], 1 / 20),
        ("reply, 99th percentile (ms)", p99["plain"], p99["steer"], 1 / 10),
        ("with viewers, median (ms)", median["plain"], median["viewed"], 1 / 20),
        ("with viewers, 99th percentile (ms)", p99["plain"], p99["viewed"], 1 / 10),
        ("start to first reply (s)", median["plain start"], median["steer start"], 2 / 3),
        ("memory (MB)", plain_mb, steer_mb, MOST_MB / plain_mb),
    ]
    rows = [
        (name, plain, ours, plain / ours, plain * most, "met" if ours <= plain * most else "MISSED")
        for name, plain, ours, most in figures
    ]
    print(tabulate(rows, ("", "plain", "steer", "times lower", "at most", ""), floatfmt=".1f"))
    print(
        f"A quick, a slow and a stalled viewer make replies take "
        f"{median['viewed'] / median['steer']:.2f} times as long (median) and "
        f"{p99['viewed'] / p99['steer']:.2f} times (99th percentile).\n"
        f"With Nagle's algorithm off, the plain server takes {median['plain, no Nagle']:.1f} ms."
    )
    return all(row[-1] == "met" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="starts of each server (default: 3)")
    parser.add_argument("--frames", type=int, default=100, help="of the plain server, each round")
    args = parser.parse_args()
    root = Project.find().root
    if not (root / "mlflow.db").is_file():
        raise SteerError("this project has no mlflow.db. Make a Production model: `dvc repro`.")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("dvc.yaml", "mlflow.db"):
            shutil.copy(root / name, scratch)
        for name in ("stages", "mlruns", "models"):
            shutil.copytree(root / name, Path(scratch, name))
        if not report(measure(root, Path(scratch), args.rounds, args.frames)):
            sys.exit("A target was missed.")


if __name__ == "__main__":
    run_main(main)
