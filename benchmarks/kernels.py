"""Each network's training rate with oneDNN and without: python -m benchmarks.kernels

ONEDNN_MAX_CPU_ISA=AVX2 in front of that shows what a processor without AVX-512 would do.
"""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from tabulate import tabulate

from benchmarks.workbench import hardware
from steer.base.errors import run_main
from steer.base.yaml import read_yaml
from steer.params import Train, flatten, load_params
from steer.project import Project

BATCH_SIZE = 64


def networks(project: Project) -> dict[str, Train]:
    """Each with the view of a recipe that uses it."""
    recipes = [flatten(read_yaml(path)) for path in sorted(project.recipes.glob("*.yaml"))]
    settings = [load_params(project.params_file, each).train for each in ({}, *recipes)]
    return {each.network: each for each in reversed(settings)}


def samples_per_cpu_s(every: dict[str, Train], onednn: bool, least_s: float) -> dict[str, float]:
    """Run it in a new process: TensorFlow chooses its kernels as it is imported."""
    os.environ["TF_ENABLE_ONEDNN_OPTS"] = str(int(onednn))
    from steer.train.fit import Learner, use_threads
    from steer.train.networks import build_network

    use_threads(1)
    rates, rng = {}, np.random.default_rng(0)
    for name, settings in every.items():
        network = build_network(name, settings.view, settings.predict_path)
        if network.trainable_weights:
            images = rng.integers(256, size=(BATCH_SIZE, *network.input_shape[1:]), dtype=np.uint8)
            batches = [(images, rng.normal(0, 0.1, (BATCH_SIZE, 7)).astype(np.float32))]
            learner = Learner(network, settings, 1000)
            learner.run_epoch(batches)  # the first step traces the network
            started_s, steps = time.process_time(), 0
            while (spent_s := time.process_time() - started_s) < least_s:
                learner.run_epoch(batches)
                steps += 1
            rates[name] = steps * BATCH_SIZE / spent_s
    return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3, help="for each rate; default: 3")
    least_s, every = parser.parse_args().seconds, networks(Project.find())
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as new:
        on, off = (new.submit(samples_per_cpu_s, every, o, least_s).result() for o in (True, False))
    print(f"{hardware()}; oneDNN may use: {os.environ.get('ONEDNN_MAX_CPU_ISA', 'everything')}")
    rows = [(name, on[name], off[name], on[name] / off[name]) for name in sorted(on)]
    headers = ("network", "samples a CPU-second", "with oneDNN off", "ratio")
    print(tabulate(rows, headers, "pipe", floatfmt=("", ",.0f", ",.0f", ".2f")))


if __name__ == "__main__":
    run_main(main)
