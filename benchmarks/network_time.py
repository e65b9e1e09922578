"""Each model's time for one frame, on one core: python -m benchmarks.network_time base 1

The models take turns, so that a change in the machine's speed meets them all.
"""

import argparse
import time

import numpy as np
from tabulate import tabulate

from benchmarks.workbench import hardware
from steer.base.errors import run_main
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.models.resolve import resolve_model
from steer.pilot.network import Network
from steer.project import Project

TURNS = 2000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", metavar="MODEL", help="ratios are to the last one")
    models = [resolve_model(Project.find(), name) for name in parser.parse_args().models]
    networks = [Network(model.model_file) for model in models]
    frame = np.random.default_rng(0).integers(256, size=(FRAME_HEIGHT, FRAME_WIDTH, 3), dtype="u1")
    times_ms = np.empty((TURNS, len(networks)))
    for turn, number in np.ndindex(times_ms.shape):
        started_s = time.perf_counter()
        networks[number].outputs(frame)
        times_ms[turn, number] = 1000 * (time.perf_counter() - started_s)
    medians_ms = np.median(times_ms, axis=0)
    rows = [(m.label, ms, ms / medians_ms[-1]) for m, ms in zip(models, medians_ms, strict=True)]
    print(hardware())
    print(tabulate(rows, ("model", "median ms", "ratio"), floatfmt=".2f"))


if __name__ == "__main__":
    run_main(main)
