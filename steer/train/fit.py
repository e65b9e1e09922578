"""Fitting a network epoch by epoch, resumably, and choosing which epoch to keep.

The loop is our own, since each `Model.fit` would restart its input.
"""

import json
import math
import time
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.base.terminal import progress_bar
from steer.base_model import BASE
from steer.car.pilot import steering_along
from steer.params import Train
from steer.pilot.card import Parent
from steer.train.backend import in_bfloat16, keras, tf
from steer.train.feed import Batch, Feed
from steer.train.gradients import with_gradients
from steer.train.heads import PACE, PATH, STEERING, head_names, with_pace, with_track_odds, without
from steer.train.inherit import inherited_network
from steer.train.losses import driving_losses
from steer.train.muon import Muon
from steer.train.networks import build_network

MUON_RATE = 20  # times Adam's, since its steps are spread over a whole matrix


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


def fit(
    feed: Feed,
    settings: Train,
    checkpoint_file: Path,
    on_epoch: Callable[[int, dict[str, float]], None],
    score_checkpoint: Callable[[Any], list[float]],
    parent: Parent | None = None,
    root: Path = Path(),
) -> tuple[Any, Checkpoint]:
    """Train, or go on from `checkpoint_file`. Less is better in `score_checkpoint`."""
    keras.utils.set_random_seed(settings.seed)
    if parent:
        network = inherited_network(parent, settings.view)
    else:
        network = build_network(settings.network, settings.view, settings.predict_path, root)
    # One car's pace is a speed, and another's is a share. Each has its own `base`.
    is_another_cars = parent and parent.label != BASE and parent.card.rig.car != feed.rig.car
    if feed.paces.empty or is_another_cars:
        network = without(network, PACE)
    if not feed.paces.empty:
        network = with_pace(network, feed.paces.median())
    network, state = with_track_odds(network), Checkpoint.load(checkpoint_file)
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


class Learner:
    """It lessens the sum of the losses that `losses_of` gives for the outputs and the labels."""

    def __init__(
        self,
        network: Any,
        settings: Train,
        total_steps: int,
        losses_of: Callable[[dict[str, Any], Any], dict[str, Any]] = driving_losses,
    ) -> None:
        weights = network.trainable_weights
        optimizer = _optimizer(network, settings, total_steps)
        self.variables = [*network.variables, *optimizer.variables]
        signature = [
            tf.TensorSpec(network.input_shape, tf.uint8),
            tf.TensorSpec([None, None], tf.float32),
        ]

        def outputs_of(images: Any, training: bool = False) -> dict[str, Any]:
            outputs = keras.tree.flatten(network(tf.cast(images, tf.float32), training=training))
            return dict(zip(head_names(network), outputs, strict=True))

        def learn(images: Any, labels: Any) -> dict[str, Any]:
            losses, gradients = with_gradients(
                lambda: losses_of(outputs_of(images, training=True), labels), weights
            )
            optimizer.apply(gradients, weights)
            return losses

        self._aim = partial(steering_along, lookahead_m=settings.controller.lookahead_m)
        self._learn = tf.function(learn, signature, autograph=False)
        self._outputs = tf.function(outputs_of, signature[:1], autograph=False)

    def run_epoch(
        self, batches: Iterable[Batch], on_step: Callable[[], object] = lambda: None
    ) -> dict[str, float]:
        def step(images: Any, labels: Any) -> dict[str, Any]:
            on_step()
            return self._learn(images, labels)

        with in_bfloat16():
            return _means(step, batches)

    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        """The error of the steering that would drive: for a path, the pilot's aim at it."""

        def measure(images: Any, labels: Any) -> dict[str, Any]:
            outputs = {name: np.asarray(its) for name, its in self._outputs(images).items()}
            driven = (
                [*map(self._aim, outputs[PATH])] if PATH in outputs else outputs[STEERING][:, 0]
            )
            return {"validation_loss": np.mean(np.square(driven - labels[:, 0]))}

        return _means(measure, batches)


def _optimizer(network: Any, settings: Train, total_steps: int) -> Any:
    """Muon is for kernels that neither read pixels nor give an output, and Adam for the rest."""
    kernels = [weight for weight in network.trainable_weights if len(weight.shape) > 1]
    widths = {output.shape[-1] for output in network.outputs}
    last = [kernel for kernel in kernels if len(kernel.shape) == 2 and kernel.shape[-1] in widths]
    inner = {*map(id, kernels[1:])} - {*map(id, last)} if settings.optimizer == "muon" else set()
    adam = keras.optimizers.Adam(_schedule(settings.learning_rate, settings, total_steps))
    muon = Muon(_schedule(MUON_RATE * settings.learning_rate, settings, total_steps))
    optimizer = keras.optimizers.MultiOptimizer(
        lambda weight: muon if id(weight) in inner else adam
    )
    optimizer.build(network.trainable_weights)
    return optimizer


def _schedule(rate: float, settings: Train, total_steps: int) -> Any:
    if settings.schedule == "constant":
        return rate
    warm_up = total_steps // 30
    return keras.optimizers.schedules.CosineDecay(
        rate / 10, total_steps - warm_up, warmup_target=rate, warmup_steps=warm_up
    )


def _means(step: Callable[..., dict[str, Any]], batches: Iterable[Batch]) -> dict[str, float]:
    sums: dict[str, float] = {}
    count = 0
    for images, labels in batches:
        count += len(labels)
        for name, loss in step(images, labels).items():
            sums[name] = sums.get(name, 0.0) + float(loss) * len(labels)
    return {name: total / count for name, total in sums.items()}
