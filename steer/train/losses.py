"""How wrong each of a network's heads is. A label that is NaN teaches nothing."""

from typing import Any

import numpy as np

from steer.car.pilot import RANGES_M
from steer.train.backend import tf
from steer.train.heads import PACE, PATH, STEERING, TRACK_ODDS

# A label starts with the steering and the bearings. It ends with the pace, and 1 for a track or 0.
BEARINGS, PACE_AT, HAS_TRACK_AT = slice(1, 1 + len(RANGES_M)), -2, -1

RANGE_WEIGHTS = np.array([1, 1, 1, 0.7, 0.5, 0.3], np.float32)  # far points are often hidden
ROUNDED_RAD = 0.005  # the path's loss is absolute error, with its corner rounded off this much
ROUNDED_SHARE = 0.02  # and likewise the pace's, which is a share of the pace
PACE_WEIGHT, TRACK_WEIGHT = 0.4, 0.05  # against the path's, which is in radians


def driving_losses(outputs: dict[str, Any], labels: Any) -> dict[str, Any]:
    errors, known = _errors(outputs[STEERING][:, 0], labels[:, 0])
    losses = {"loss": tf.reduce_sum(errors**2 * known) / tf.maximum(1.0, tf.reduce_sum(known))}
    if PATH in outputs:
        errors, known = _errors(outputs[PATH], labels[:, BEARINGS])
        losses["path_loss"] = _mean_size(errors, known * RANGE_WEIGHTS, ROUNDED_RAD)
    if PACE in outputs:
        errors, known = _errors(tf.math.log(outputs[PACE][:, 0]), tf.math.log(labels[:, PACE_AT]))
        losses["pace_loss"] = PACE_WEIGHT * _mean_size(errors, known, ROUNDED_SHARE)
    if TRACK_ODDS in outputs:
        losses["track_loss"] = TRACK_WEIGHT * surprise(outputs[TRACK_ODDS][:, 0], labels)
    return losses


def surprise(track_odds: Any, labels: Any) -> Any:
    has_track = labels[:, HAS_TRACK_AT]
    return tf.reduce_mean(tf.nn.sigmoid_cross_entropy_with_logits(has_track, track_odds))


def _errors(predicted: Any, labels: Any) -> tuple[Any, Any]:
    """With 1 for each whose label is known, and 0 for the others."""
    known = tf.math.is_finite(labels)
    return predicted - tf.where(known, labels, 0.0), tf.cast(known, tf.float32)


def _mean_size(errors: Any, weights: Any, rounded: float) -> Any:
    return tf.reduce_mean(weights * tf.sqrt(errors**2 + rounded**2))
