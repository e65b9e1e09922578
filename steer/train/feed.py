"""Batches for training: augmented afresh each epoch, the same for the same seed, never stored."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.base.pool import ahead
from steer.car.path import UNKNOWN
from steer.car.warp import look_through
from steer.dataset.augment import augment, samples_of, window_of
from steer.dataset.balance import draw_epoch
from steer.dataset.frames import Frames
from steer.params import Balance, Train
from steer.train.lost import LostExamples

Batch = tuple[NDArray[np.uint8], NDArray[np.float32]]  # steer.train.losses has the labels
BATCHES_AHEAD = 4
VALIDATED_SHARE = 0.25  # of an epoch's frames at most, or validating would take as long as training
SAMPLES_PER_LOST = 8  # a batch has one more frame for so many, which teaches only the track's odds


class Feed:
    def __init__(
        self,
        samples: pd.DataFrame,
        validation_rows: pd.DataFrame,
        frames: Frames,
        balance: Balance,
        train: Train,
        scratch: Path | None = None,
    ) -> None:
        self._table, self._samples = samples, samples_of(samples)
        self._frames, self._balance, self._train = frames, balance, train
        self.paces = samples["pace"].dropna()  # the driver's, to learn
        self.rig = frames.rig
        self._window = window_of(train.view)
        self._lost = (
            LostExamples(samples, frames, train.seed, scratch) if train.predict_path else None
        )
        self.epoch_samples = train.samples_per_epoch or max(1, round(samples["weight"].sum()))
        if train.max_samples:
            self.epoch_samples = min(self.epoch_samples, max(1, train.max_samples // train.epochs))
        self.epoch_steps = math.ceil(self.epoch_samples / train.batch_size)
        stride = max(1, math.ceil(len(validation_rows) / (VALIDATED_SHARE * self.epoch_samples)))
        self._validation_rows = validation_rows.iloc[::stride]

    def training(self, epoch: int) -> Iterator[Batch]:
        """The batches of an epoch, counted from 0, made on a thread while the last ones train."""
        seed, size = self._train.seed, self._train.batch_size
        progress = epoch / max(1, self._train.epochs - 1)
        rng = np.random.default_rng([seed, epoch])
        order = draw_epoch(self._table, self.epoch_samples, self._balance, progress, rng)
        starts = range(0, len(order), size)
        jobs = (partial(self._batch, order[at : at + size], *rng.spawn(1)) for at in starts)
        with ThreadPoolExecutor(1) as pool:
            yield from ahead(pool, jobs, BATCHES_AHEAD)

    def validation(self) -> Iterator[Batch]:
        """Centre frames, with the steering to the road's centre or else as it was recorded."""
        size = self._train.batch_size
        for start in range(0, len(self._validation_rows), size):
            rows = self._validation_rows.iloc[start : start + size]
            images = [look_through(self._frames[n], self._window) for n in rows["center"]]
            yield np.stack(images), rows[["label"]].to_numpy(np.float32)

    def _batch(self, positions: NDArray[np.int64], rng: np.random.Generator) -> Batch:
        examples = [
            augment(self._samples[position], self._frames, self._window, self._balance, rng)
            for position in positions
        ]
        images = [example.image for example in examples]
        labels = [
            [example.steering, *example.path, self._samples[position].pace, 1]
            for example, position in zip(examples, positions, strict=True)
        ]
        if lost := self._lost:
            for frame, has_track in (lost.draw(rng) for _ in positions[::SAMPLES_PER_LOST]):
                images.append(look_through(frame, self._window))
                labels.append([math.nan, *UNKNOWN, math.nan, has_track])
        return np.stack(images), np.array(labels, np.float32)
