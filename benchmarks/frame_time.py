"""The time for one frame on one core, of Donkeycar pilots side by side.

    PYTHON benchmarks/frame_time.py steer_pilot pilot.tflite linear.tflite

The first is a part's folder, and the last is what the others are held against. It imports only
that part, so any car's Python will do for PYTHON.
"""

import importlib
import sys
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

ROUNDS, FRAMES = 30, 20


def stock(runtime: Any, file: str) -> Callable[[Any], object]:
    """As Donkeycar runs a `tflite_linear`, with its scaling of the frame."""
    interpreter = runtime.Interpreter(model_path=file, num_threads=1)
    interpreter.allocate_tensors()
    index = interpreter.get_input_details()[0]["index"]

    def run(frame: Any) -> None:
        interpreter.set_tensor(index, frame[None].astype(np.float32) / 255)
        interpreter.invoke()

    return run


def main() -> None:
    folder, files = Path(sys.argv[1]).resolve(), sys.argv[2:]
    sys.path.insert(0, str(folder.parent))
    part = importlib.import_module(folder.name)
    pilots = {folder.name: part.Part(clock=count(step=0.05).__next__).run} | {
        file: stock(part.runtime(), file) for file in files
    }
    shape = tuple(part.car_in(folder).frame_shape)
    frames = np.random.default_rng(0).integers(0, 256, (FRAMES, *shape), np.uint8)
    times_s: dict[str, list[float]] = {name: [] for name in pilots}
    for _ in range(ROUNDS):
        for name, run in pilots.items():
            for frame in frames:
                started_s = time.perf_counter()
                run(frame)
                times_s[name].append(time.perf_counter() - started_s)
    print(part.runtime().__name__, "on Python", sys.version.split()[0])
    for name, its in times_s.items():
        ratio = np.median(its) / np.median(times_s[files[-1]])
        print(f"{name}: {1000 * np.median(its):.2f} ms, {ratio:.2f} times the last")


if __name__ == "__main__":
    main()
