"""How the shipped surveyor is made: python -m steer.train.surveyor

It starts from `base`, and learns from the built-in simulator alone. Run it again to resume.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from steer.base.errors import run_main
from steer.base.files import replacing
from steer.base_model import BASE, BASE_FOLDER
from steer.dataset.augment import Sample, augment, window_of
from steer.dataset.frames import Frames
from steer.dataset.table import NO_FRAME
from steer.params import Balance, load_params
from steer.pilot.card import Parent, checked_card
from steer.project import Project
from steer.survey import surveyor
from steer.survey.examples import render_examples
from steer.train.backend import keras, tf
from steer.train.export import save_litert
from steer.train.feed import Batch
from steer.train.fit import Checkpoint, Learner, use_threads
from steer.train.inherit import inherited_network

EXAMPLES = 154_000
EPOCHS = 5
PARAMETERS = {  # the rest of the augmentation is off in the params.yaml that ships
    "train.batch_size": 128,
    "train.optimizer": "muon",
    "train.learning_rate": 0.0005,
    "train.schedule": "cosine",
    "balance.flip_chance": 0.0,  # a flip is asked for, so that the label can follow it
    "balance.shift_y_px": 3.0,
    "balance.brightness": 0.15,
    "balance.shadow_chance": 0.1,
}
# A usual size of each output, so that all of them are learnt at one pace.
SCALES = np.r_[[2.0] * 4, [0.3] * 4, 0.5, [0.5] * 5].astype(np.float32)
MEANS = np.r_[[0.0] * 8, 4.4, [-1.0] * 5].astype(np.float32)
HEADING_LEVER_M = 2.0  # a heading's error counts as the offset that it makes this far on


def build() -> keras.Model:
    base = inherited_network(Parent(BASE, BASE_FOLDER, checked_card(BASE_FOLDER)), surveyor.VIEW)
    head = keras.layers.Dense(surveyor.OUTPUTS, kernel_initializer="zeros", name="sighting")
    features = base.get_layer("bearings").input
    outputs = keras.layers.Rescaling(SCALES, MEANS, name="in_units")(head(features))
    return keras.Model(base.inputs[0], outputs)


def losses(outputs: list[Any], labels: Any) -> dict[str, Any]:
    """Absolute errors, which count less where the frame hides the road; and knowing how large."""
    (found,) = outputs
    errors = tf.abs(found[:, : surveyor.HALF_WIDTH.stop] - labels)
    errors_m = tf.concat([errors[:, surveyor.OFFSETS], errors[:, surveyor.HALF_WIDTH]], axis=1)
    log_expected = found[:, surveyor.OFFSET_ERRORS.start :]
    weights = tf.stop_gradient(tf.exp(-log_expected / 2))
    turned_m = HEADING_LEVER_M * errors[:, surveyor.HEADINGS]
    surprise = log_expected + tf.stop_gradient(errors_m) * tf.exp(-log_expected)  # Laplace's law
    return {
        "loss": tf.reduce_mean(weights * errors_m) + tf.reduce_mean(weights[:, :-1] * turned_m) / 2,
        "surprise": 0.1 * tf.reduce_mean(surprise),
    }


def batches(
    frames: Frames, labels: NDArray[np.float64], settings: Balance, size: int, epoch: int
) -> Iterator[Batch]:
    rng, window = np.random.default_rng(epoch), window_of(surveyor.VIEW)
    for numbers in rng.permutation(len(labels))[: len(labels) // size * size].reshape(-1, size):
        flipped = rng.random(size) < 0.5
        samples = [
            Sample(number, NO_FRAME, NO_FRAME, 0.0, 0, "mirror" if flip else "", False, False)
            for number, flip in zip(numbers.tolist(), flipped.tolist(), strict=True)
        ]
        images = [augment(sample, frames, window, settings, rng).image for sample in samples]
        chosen = labels[numbers].astype(np.float32)
        chosen[flipped, : surveyor.HALF_WIDTH.start] *= -1
        yield np.stack(images), chosen


def main() -> None:
    project = Project.find()
    params, folder = load_params(project.params_file, PARAMETERS), project.scratch / "surveyor"
    if not (folder / "labels.npy").exists():
        np.save(folder / "labels.npy", render_examples(EXAMPLES, folder))
    frames, labels, size = Frames(folder), np.load(folder / "labels.npy"), params.train.batch_size

    use_threads(1)
    network, state = build(), Checkpoint.load(folder / "checkpoint.npz")
    learner = Learner(network, params.train, EPOCHS * (len(labels) // size), losses)
    for variable, value in zip(learner.variables, state.variables, strict=False):
        variable.assign(value)
    for epoch in range(len(state.history), EPOCHS):
        state.history.append(
            learner.run_epoch(batches(frames, labels, params.balance, size, epoch))
        )
        state.variables = [variable.numpy() for variable in learner.variables]
        state.save(folder / "checkpoint.npz")
        with replacing(surveyor.SURVEYOR_FILE) as scratch:
            save_litert(network, scratch)
        print(f"Epoch {epoch + 1} of {EPOCHS}: {state.history[-1]}", flush=True)


if __name__ == "__main__":
    run_main(main)
