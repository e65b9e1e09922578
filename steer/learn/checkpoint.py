"""The state of a training after an epoch, so that an interrupted one goes on from there."""

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from steer.base.files import replacing


@dataclass
class Checkpoint:
    history: list[dict[str, float]] = field(default_factory=list)  # one entry per epoch
    seconds: float = 0.0
    best_epoch: int = 0  # from 1
    best_rank: list[float] = field(default_factory=list)  # less is better
    best_weights: list[NDArray[Any]] = field(default_factory=list)
    variables: list[NDArray[Any]] = field(default_factory=list)  # network's, then optimizer's

    def save(self, path: Path) -> None:
        notes = [self.history, self.seconds, self.best_epoch, self.best_rank, len(self.variables)]
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, json.dumps(notes), *self.variables, *self.best_weights)

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        """A fresh start when there is none, or none that can be read."""
        try:
            with np.load(path) as stored:
                notes, *arrays = stored.values()
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return cls()
        history, seconds, best_epoch, best_rank, count = json.loads(str(notes))
        return cls(history, seconds, best_epoch, best_rank, arrays[count:], arrays[:count])
