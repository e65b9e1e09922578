"""One step of learning. A loop of our own, since each `Model.fit` would restart its input."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from steer.augment.feed import Batch
from steer.learn.backend import keras, tf
from steer.learn.gradients import with_gradients
from steer.learn.muon import Muon
from steer.params import Train

MUON_RATE = 20  # times Adam's, since its steps are spread over a whole matrix
RANGE_WEIGHTS = np.array([1, 1, 1, 0.7, 0.5, 0.3], np.float32)  # far points are often hidden
ROUNDED_RAD = 0.005  # the path's loss is absolute error, with its corner rounded off this much


class Learner:
    def __init__(self, network: Any, settings: Train, total_steps: int) -> None:
        weights = network.trainable_weights
        optimizers = _optimizers(network, settings, total_steps)
        self.variables = [*network.variables, *(v for o, _ in optimizers for v in o.variables)]
        signature = [
            tf.TensorSpec(network.input_shape, tf.uint8),
            tf.TensorSpec([None, None], tf.float32),
        ]

        def losses_of(images: Any, labels: Any, training: bool) -> dict[str, Any]:
            steering, *path = keras.tree.flatten(
                network(tf.cast(images, tf.float32), training=training)
            )
            losses = {"loss": tf.reduce_mean(tf.square(steering[:, 0] - labels[:, 0]))}
            if path and training:
                losses["path_loss"] = _path_loss(path[0], labels[:, 1:])
            return losses

        def learn(images: Any, labels: Any) -> dict[str, Any]:
            losses, found = with_gradients(lambda: losses_of(images, labels, True), weights)
            gradients = dict(zip(map(id, weights), found, strict=True))
            for optimizer, its in optimizers:
                optimizer.apply([gradients[id(weight)] for weight in its], its)
            return losses

        self._learn = tf.function(learn, signature, autograph=False)
        self._measure = tf.function(lambda x, y: losses_of(x, y, False), signature, autograph=False)

    def run_epoch(
        self, batches: Iterable[Batch], on_step: Callable[[], object] = lambda: None
    ) -> dict[str, float]:
        def step(images: Any, labels: Any) -> dict[str, Any]:
            on_step()
            return self._learn(images, labels)

        return _means(step, batches)

    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        return {f"validation_{name}": mean for name, mean in _means(self._measure, batches).items()}


def _path_loss(predicted: Any, bearings: Any) -> Any:
    known = tf.math.is_finite(bearings)
    error_rad = predicted - tf.where(known, bearings, 0.0)
    weights = tf.cast(known, tf.float32) * RANGE_WEIGHTS
    return tf.reduce_mean(weights * tf.sqrt(tf.square(error_rad) + ROUNDED_RAD**2))


def _optimizers(network: Any, settings: Train, total_steps: int) -> list[tuple[Any, list[Any]]]:
    """Each with its weights. Muon is for kernels that neither read pixels nor give an output."""
    kernels = [weight for weight in network.trainable_weights if len(weight.shape) > 1]
    inner = kernels[1 : -len(network.outputs)] if settings.optimizer == "muon" else []
    others = [w for w in network.trainable_weights if not any(w is kernel for kernel in inner)]
    rate = settings.learning_rate
    optimizers = [(keras.optimizers.Adam(_schedule(rate, settings, total_steps)), others)]
    if inner:
        optimizers.append((Muon(_schedule(MUON_RATE * rate, settings, total_steps)), inner))
    for optimizer, weights in optimizers:
        optimizer.build(weights)
    return optimizers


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
