"""Fitting a network with Adam on squared error, and choosing which epoch to keep."""

import math
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from steer.augment.feed import Batch, Feed
from steer.errors import SteerError
from steer.learn.backend import keras, tf
from steer.learn.checkpoint import Checkpoint
from steer.learn.networks import build_network
from steer.params import Train
from steer.progress import progress


def fit(
    feed: Feed,
    settings: Train,
    checkpoint_file: Path,
    on_epoch: Callable[[int, dict[str, float]], None],
    score_checkpoint: Callable[[Any], list[float]],
) -> tuple[Any, Checkpoint]:
    """Train, or go on from `checkpoint_file`. Less is better in `score_checkpoint`."""
    keras.utils.set_random_seed(settings.seed)
    network = build_network(settings.network, settings.view)
    state = Checkpoint.load(checkpoint_file)
    if not network.trainable_weights:
        return network, state
    learner = _Learner(network, settings, feed.epoch_steps * settings.epochs)
    if state.history:
        print(f"Resuming after epoch {len(state.history)}.")
        for variable, value in zip(learner.variables, state.variables, strict=True):
            variable.assign(value)
        for epoch, errors in enumerate(state.history, 1):
            on_epoch(epoch, errors)

    while len(state.history) < settings.epochs and not _out_of_patience(state, settings):
        started_s, epoch = time.perf_counter(), len(state.history) + 1
        label = f"epoch {epoch}/{settings.epochs}"
        errors = learner.run_epoch(progress(feed.training(epoch - 1), label, feed.epoch_steps))
        errors |= learner.validate(feed.validation())
        if not all(map(math.isfinite, errors.values())):
            raise SteerError(f"training diverged in {label}. Lower train.learning_rate.")
        rank = _rank(epoch, errors, settings, lambda: score_checkpoint(network))
        if rank and (not state.best_rank or rank < state.best_rank):
            state.best_epoch, state.best_rank = epoch, rank
            state.best_weights = network.get_weights()
        state.history.append(errors)
        state.seconds += time.perf_counter() - started_s
        state.variables = [variable.numpy() for variable in learner.variables]
        state.save(checkpoint_file)
        on_epoch(epoch, errors)
    network.set_weights(state.best_weights)
    return network, state


def use_threads(count: int) -> None:
    """Call before TensorFlow does any work."""
    tf.config.threading.set_intra_op_parallelism_threads(count)
    tf.config.threading.set_inter_op_parallelism_threads(1)


def _rank(
    epoch: int, errors: dict[str, float], settings: Train, drive: Callable[[], list[float]]
) -> list[float]:
    """Empty for an epoch that is not a candidate."""
    if settings.checkpoint == "early_stopping":
        return [errors["validation_loss"]]
    if settings.checkpoint == "best_driver":
        too_early = 0 < settings.drive_last <= settings.epochs - epoch
        return [] if too_early else drive()
    return [-epoch]


def _out_of_patience(state: Checkpoint, settings: Train) -> bool:
    idle_epochs = len(state.history) - state.best_epoch
    return settings.checkpoint == "early_stopping" and idle_epochs >= settings.patience


class _Learner:
    """A loop of our own, since each `Model.fit` would restart its input pipeline and metrics."""

    def __init__(self, network: Any, settings: Train, total_steps: int) -> None:
        rate = settings.learning_rate
        if settings.schedule == "cosine":
            warm_up = total_steps // 30
            rate = keras.optimizers.schedules.CosineDecay(
                rate / 10, total_steps - warm_up, warmup_target=rate, warmup_steps=warm_up
            )
        optimizer = keras.optimizers.Adam(rate)
        optimizer.build(network.trainable_weights)
        self.variables = [*network.variables, *optimizer.variables]
        signature = [
            tf.TensorSpec(network.input_shape, tf.uint8),
            tf.TensorSpec([None], tf.float32),
        ]

        def loss_of(images: Any, labels: Any, training: bool) -> Any:
            steering = network(tf.cast(images, tf.float32), training=training)
            return tf.reduce_mean(tf.square(steering[:, 0] - labels))

        def learn(images: Any, labels: Any) -> Any:
            with tf.GradientTape() as tape:
                loss = loss_of(images, labels, training=True)
            weights = network.trainable_weights
            optimizer.apply(tape.gradient(loss, weights), weights)
            return loss

        self._learn = tf.function(learn, signature, autograph=False)
        self._measure = tf.function(lambda x, y: loss_of(x, y, False), signature, autograph=False)

    def run_epoch(self, batches: Iterable[Batch]) -> dict[str, float]:
        return _mean_loss("loss", self._learn, batches)

    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        return _mean_loss("validation_loss", self._measure, batches)


def _mean_loss(name: str, step: Callable[..., Any], batches: Iterable[Batch]) -> dict[str, float]:
    losses = [(float(step(images, labels)), len(labels)) for images, labels in batches]
    if not losses:
        return {}
    values, sizes = zip(*losses, strict=True)
    return {name: float(np.average(values, weights=sizes))}
