"""Training's speed with every augmentation, against the same network fed from memory.

One training takes its epochs from the two sources in turn, so a busy moment falls on both.
"""

import copy
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from steer.augment.feed import Batch, Feed
from steer.learn.training import fit, use_threads
from steer.params import load_params
from steer.project import Project
from steer.workflow.frames import open_merged
from steer.workflow.training import DECODED_FRAMES_MB

TURNS = 3


class TakingTurns(Feed):
    """Epoch 0 is not timed, as it traces the network. The odd epochs repeat it from memory."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.rates: dict[str, list[float]] = {"memory": [], "augmented": []}  # samples a second
        self._kept: list[Batch] = []

    def training(self, epoch: int) -> Iterator[Batch]:
        if epoch == 0:
            self._kept = [copy.deepcopy(batch) for batch in super().training(epoch)]
            yield from self._kept
            return
        started_s = time.perf_counter()
        yield from self._kept if epoch % 2 else super().training(epoch)
        rate = self.epoch_samples / (time.perf_counter() - started_s)
        self.rates["memory" if epoch % 2 else "augmented"].append(rate)


def samples_per_s(project: Project, changes: dict[str, Any]) -> tuple[float, float]:
    """From memory, and augmented. `changes` are laid over the project's parameters."""
    params = load_params(project.params_file, changes | {"train.epochs": 1 + 2 * TURNS})
    rows, frames = open_merged(project, DECODED_FRAMES_MB)
    samples, no_validation = pd.read_parquet(project.samples), rows.iloc[:0]
    use_threads(params.train.threads)
    feed = TakingTurns(samples, no_validation, frames, params.balance, params.train)
    with tempfile.TemporaryDirectory() as folder:
        fit(feed, params.train, Path(folder, "checkpoint.npz"), lambda *_: None, lambda _: [])
    return median(feed.rates["memory"]), median(feed.rates["augmented"])
