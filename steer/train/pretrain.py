"""How the shipped `base` and surveyor are made, for roads or for small cars:

    python -m steer.train.pretrain udacity|donkeycar

One network learns both tasks, from `base` as it stands and in the built-in simulator alone. Each
round renders new frames and then writes both models. Run it again to resume.
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from steer.base.errors import SteerError, run_main
from steer.base.files import replacing
from steer.base_model import BASE, BASE_FOLDERS, SURVEYOR_FILE
from steer.car.path import paces_for
from steer.car.rig import UDACITY
from steer.car.warp import look_through
from steer.dataset.augment import Sample, augment, window_of
from steer.dataset.frames import Frames
from steer.dataset.lost import without_track
from steer.dataset.table import NO_FRAME
from steer.params import Balance, load_params
from steer.pilot.card import MODEL_FILE, Parent, checked_card
from steer.pilot.network import Network
from steer.project import Project
from steer.sim.generate import SNAPSHOTS_PER_TRACK
from steer.survey import surveyor
from steer.train.backend import keras, tf
from steer.train.examples import NO_TRACK, ROAD, WORLDS, render_examples
from steer.train.export import export_model, save_litert
from steer.train.feed import Batch
from steer.train.fit import Checkpoint, Learner, use_threads
from steer.train.heads import with_pace, with_track_odds
from steer.train.inherit import inherited_network
from steer.train.losses import BEARINGS, HAS_TRACK_AT, driving_losses, surprise
from steer.train.networks import trainable_weights

# For each car, the rounds and the learning rate. Each goes on from a `base` that drives already.
SCHEDULES = {"udacity": (8, 0.0002), "donkeycar": (19, 0.0004)}
PASSES = 4  # each frame is learnt from in every pass of its round
SPOILT_SHARE = 0.04  # of the frames, which are shown as a camera that has lost the track would
PARAMETERS = {  # the rest of the augmentation is off in the params.yaml that ships
    "train.batch_size": 128,
    "train.optimizer": "muon",
    "train.schedule": "cosine",
    "balance.flip_chance": 0.0,  # a flip is asked for, so that the label can follow it
    "balance.shift_y_px": 4.0,
    "balance.brightness": 0.15,
    "balance.shadow_chance": 0.1,
}
# A usual size of each of the surveyor's outputs, so that all of them are learnt at one pace.
SCALES = np.r_[[2.0] * 4, [0.3] * 4, 1.0, [0.5] * 5, 3.0].astype(np.float32)
MEANS = np.r_[[0.0] * 8, 3.6, [-1.0] * 5, 3.0].astype(np.float32)
HEADING_LEVER_M = 2.0  # a heading's error counts as the offset that it makes this far on
ROAD_WEIGHT = 0.05  # against the path's loss, which is in radians


def build(base: Parent, car: str) -> keras.Model:
    """The driver's heads and the sighting, which has a hidden layer of its own."""
    driver = inherited_network(base, surveyor.VIEW)
    driver = with_track_odds(driver if car == UDACITY.car else with_pace(driver, 1.0))
    (flat,) = (layer for layer in driver.layers if isinstance(layer, keras.layers.Flatten))
    features = keras.layers.Dense(160, "relu", name="road_features")(flat.output)
    head = keras.layers.Dense(surveyor.OUTPUTS, kernel_initializer="zeros", name="sighting")
    sighting = keras.layers.Rescaling(SCALES, MEANS, name="in_units")(head(features))
    return keras.Model(driver.inputs[0], [*driver.outputs, sighting])


def losses(outputs: dict[str, Any], labels: Any) -> dict[str, Any]:
    found, has_track = outputs["in_units"], labels[:, HAS_TRACK_AT] > 0
    road = _road_losses(found[has_track], labels[has_track][:, ROAD])
    road["sighting_loss"] = surprise(found[:, surveyor.TRACK_ODDS.start], labels)
    weighted = {name: ROAD_WEIGHT * loss for name, loss in road.items()}
    return driving_losses(outputs, labels) | weighted


def _road_losses(found: Any, labels: Any) -> dict[str, Any]:
    """Absolute errors, which count less where the frame hides the road; and knowing how large."""
    errors = tf.abs(found[:, : surveyor.HALF_WIDTH.stop] - labels)
    errors_m = tf.concat([errors[:, surveyor.OFFSETS], errors[:, surveyor.HALF_WIDTH]], axis=1)
    log_expected = found[:, surveyor.OFFSET_ERRORS.start : surveyor.HALF_WIDTH_ERROR.stop]
    weights = tf.stop_gradient(tf.exp(-log_expected / 2))
    turned_m = weights[:, :-1] * HEADING_LEVER_M * errors[:, surveyor.HEADINGS]
    misjudged = log_expected + tf.stop_gradient(errors_m) * tf.exp(-log_expected)  # Laplace's law
    return {
        "road_loss": tf.reduce_mean(weights * errors_m) + tf.reduce_mean(turned_m) / 2,
        "error_loss": 0.15 * tf.reduce_mean(misjudged),
    }


def batches(
    frames: Frames, labels: NDArray[np.float32], settings: Balance, size: int, seed: int
) -> Iterator[Batch]:
    rng, window = np.random.default_rng(seed), window_of(surveyor.VIEW)
    for _ in range(PASSES):
        order = rng.permutation(len(labels))[: len(labels) // size * size]
        for numbers in order.reshape(-1, size):
            flipped = rng.random(size) < 0.5
            samples = [
                Sample(number, NO_FRAME, NO_FRAME, 0.0, 0, "mirror" if flip else "", False, False)
                for number, flip in zip(numbers.tolist(), flipped.tolist(), strict=True)
            ]
            images = [augment(sample, frames, window, settings, rng).image for sample in samples]
            chosen = labels[numbers]
            chosen[flipped, :-1] *= -1
            for at in np.flatnonzero(rng.random(size) < SPOILT_SHARE):
                spoilt = without_track(frames[numbers[at]], UDACITY, rng)
                images[at], chosen[at] = look_through(spoilt, window), NO_TRACK
            ends = paces_for(chosen[:, BEARINGS].astype(float)), np.isfinite(chosen[:, ROAD.start])
            yield np.stack(images), np.column_stack([chosen, *ends]).astype(np.float32)


def save(network: keras.Model, base: Parent, state: Checkpoint, samples: int, folder: Path) -> None:
    *driving, sighting = network.outputs
    driver = keras.Model(network.inputs[0], driving, name="network")
    controller = Network(base.folder / MODEL_FILE).controller
    replace(
        base.card,
        sha256=export_model(driver, surveyor.VIEW, folder, controller),
        weights=trainable_weights(driver),
        samples_seen=base.card.samples_seen + samples,
        train_s=round(base.card.train_s + state.seconds, 1),
    ).save(folder)
    with replacing(folder / SURVEYOR_FILE) as scratch:
        save_litert(keras.Model(network.inputs[0], sighting), scratch)


def main() -> None:
    if (car := " ".join(sys.argv[1:])) not in SCHEDULES:
        raise SteerError(f"name the car to train for: {' or '.join(SCHEDULES)}.")
    (rounds, rate), project, start = SCHEDULES[car], Project.find(), BASE_FOLDERS[car]
    base = Parent(BASE, start, checked_card(start))
    params = load_params(project.params_file, PARAMETERS | {"train.learning_rate": rate})
    folder, size = project.scratch / "pretrain" / car, params.train.batch_size
    steps = PASSES * (sum(WORLDS[car].values()) * SNAPSHOTS_PER_TRACK // size)

    use_threads(1)
    network, state = build(base, car), Checkpoint.load(folder / "checkpoint.npz")
    learner = Learner(network, params.train, rounds * steps, losses)
    for variable, value in zip(learner.variables, state.variables, strict=False):
        variable.assign(value)
    for done in range(len(state.history), rounds):
        # So a second run, which starts from the first's `base`, meets no world again.
        started_s, seed = time.perf_counter(), base.card.samples_seen + done
        labels = render_examples(car, seed, folder / "frames")
        frames = Frames(folder / "frames", cache_mb=2000)
        state.history.append(learner.run_epoch(batches(frames, labels, params.balance, size, seed)))
        state.variables = [variable.numpy() for variable in learner.variables]
        state.seconds += time.perf_counter() - started_s
        save(network, base, state, (done + 1) * steps * size, folder)
        state.save(folder / "checkpoint.npz")
        print(f"Round {done + 1} of {rounds}: {state.history[-1]}", flush=True)
    print(f"The new base and surveyor are in {folder}.")


if __name__ == "__main__":
    run_main(main)
