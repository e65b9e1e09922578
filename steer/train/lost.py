"""The examples from which a training learns when there is no track."""

import math
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from steer.car.images import Image, decode_jpeg
from steer.car.lens import rectified
from steer.car.rig import UDACITY
from steer.dataset.frames import Frames
from steer.dataset.lost import without_track
from steer.fingerprint import code_hash
from steer.train.examples import ROAD, Example, half_lost

OWN_SHARE = 0.6


class LostExamples:
    """The training's own frames, spoilt; and simulated ones, for what those cannot show.

    Half of the simulated ones have a track, or a network would stop at whatever looks drawn.
    """

    def __init__(
        self, samples: pd.DataFrame, frames: Frames, seed: int, scratch: Path | None
    ) -> None:
        self._frames, self._rig = frames.own, frames.rig
        is_own = ~samples["simulated"] | (self._rig == UDACITY)
        self._numbers = samples.loc[is_own, "center"].unique()
        kept = joblib.Memory(scratch and scratch / "lost", verbose=0).cache(_rendered)
        self._simulated = kept(self._rig.car, seed, code_hash(half_lost.__module__))

    def draw(self, rng: np.random.Generator) -> tuple[Image, bool]:
        """A frame as the pipeline shows it, and whether it has a track."""
        if len(self._numbers) and rng.random() < OWN_SHARE:
            frame = without_track(self._frames[rng.choice(self._numbers)], self._rig, rng)
            return frame if self._rig == UDACITY else rectified(frame, self._rig), False
        jpeg, label = self._simulated[rng.integers(len(self._simulated))]
        return decode_jpeg(jpeg), math.isfinite(label[ROAD.start])


def _rendered(car: str, seed: int, code: str) -> list[Example]:
    """With `code` among its arguments, what is kept does not outlive a change of the simulator."""
    return half_lost(car, seed)
