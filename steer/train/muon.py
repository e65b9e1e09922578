"""Muon (Keller Jordan and others, 2024): momentum, with each matrix's step made orthogonal.

Keras has one, but leaves convolutions to Adam, and they are most of these networks.
"""

from typing import Any

from steer.train.backend import keras, tf

MOMENTUM = 0.9
WEIGHT_DECAY = 0.03
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # five rounds bring each singular value near 1


class Muon(keras.optimizers.Optimizer):
    def __init__(self, learning_rate: Any) -> None:
        super().__init__(learning_rate, weight_decay=WEIGHT_DECAY)

    def build(self, variables: list[Any]) -> None:
        super().build(variables)
        self._momenta = [self.add_variable_from_reference(v, "momentum") for v in variables]

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        momentum = self._momenta[self._get_variable_index(variable)]
        self.assign(momentum, MOMENTUM * momentum + gradient)
        self.assign_sub(variable, learning_rate * orthogonal(gradient + MOMENTUM * momentum))


def orthogonal(step: Any) -> Any:
    """A kernel counts as a matrix with one column per filter."""
    matrix = tf.reshape(step, [-1, step.shape[-1]])
    matrix /= tf.norm(matrix) + 1e-7
    a, b, c = NEWTON_SCHULZ
    for _ in range(5):
        gram = tf.matmul(matrix, matrix, transpose_a=True)
        matrix = a * matrix + matrix @ (b * gram + c * gram @ gram)
    return tf.reshape(matrix, step.shape)
