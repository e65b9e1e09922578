"""Training's speed with every augmentation, against the same network fed from memory.

One training takes its epochs from each source in turn, so a busy moment falls on all of them.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from steer.dataset.frames import open_merged
from steer.params import Params, load_params
from steer.project import Project
from steer.train.feed import Batch, Feed
from steer.train.fit import fit, use_threads

SOURCES = ("memory", "frames")
TURNS = 3


class TakingTurns(Feed):
    def __init__(self, project: Project, params: Params) -> None:
        samples = pd.read_parquet(project.samples)
        rows, frames = open_merged(project)
        super().__init__(samples, rows.iloc[:0], frames, params.balance, params.train)
        finished = list(super().training(0))
        self._sources = {"memory": lambda epoch: iter(finished), "frames": super().training}
        self.rates: dict[str, list[float]] = {source: [] for source in SOURCES}

    def training(self, epoch: int) -> Iterator[Batch]:
        source, started_s = SOURCES[epoch % len(SOURCES)], time.perf_counter()
        yield from self._sources[source](epoch)
        if epoch:  # the first one traces the network
            self.rates[source].append(self.epoch_samples / (time.perf_counter() - started_s))


def samples_per_s(project: Project, changes: dict[str, Any]) -> dict[str, float]:
    """By source. `changes` are laid over the project's parameters."""
    params = load_params(project.params_file, changes | {"train.epochs": 1 + len(SOURCES) * TURNS})
    use_threads(params.train.threads)
    feed = TakingTurns(project, params)
    with tempfile.TemporaryDirectory() as folder:
        fit(feed, params.train, Path(folder, "checkpoint.npz"), lambda *_: None, lambda _: [])
    return {source: median(rates) for source, rates in feed.rates.items()}
