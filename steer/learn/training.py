"""Fitting a network epoch by epoch, and choosing which epoch to keep."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from steer.augment.feed import Feed
from steer.base.errors import SteerError
from steer.base.terminal import progress_bar
from steer.learn.backend import keras, tf
from steer.learn.checkpoint import Checkpoint
from steer.learn.learner import Learner
from steer.learn.networks import build_network
from steer.params import Train


def fit(
    feed: Feed,
    settings: Train,
    checkpoint_file: Path,
    on_epoch: Callable[[int, dict[str, float]], None],
    score_checkpoint: Callable[[Any], list[float]],
) -> tuple[Any, Checkpoint]:
    """Train, or go on from `checkpoint_file`. Less is better in `score_checkpoint`."""
    keras.utils.set_random_seed(settings.seed)
    network = build_network(settings.network, settings.view, settings.predict_path)
    state = Checkpoint.load(checkpoint_file)
    if not network.trainable_weights:
        return network, state
    total_steps = feed.epoch_steps * settings.epochs
    learner = Learner(network, settings, total_steps)
    if state.history:
        print(f"Resuming after epoch {len(state.history)}.")
        for variable, value in zip(learner.variables, state.variables, strict=True):
            variable.assign(value)
        for epoch, errors in enumerate(state.history, 1):
            on_epoch(epoch, errors)

    with progress_bar("", total_steps, feed.epoch_steps * len(state.history)) as bar:
        while len(state.history) < settings.epochs and not _out_of_patience(state, settings):
            started_s, epoch = time.perf_counter(), len(state.history) + 1
            label = f"epoch {epoch}/{settings.epochs}"
            bar.set_description(label, refresh=False)
            errors = learner.run_epoch(feed.training(epoch - 1), bar.update)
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
