import shutil

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.base_model import BASE_FOLDER
from steer.models.resolve import base_model
from steer.params import View
from steer.pilot.card import KERAS_FILE, MODEL_FILE, Parent
from steer.pilot.network import Network
from steer.train.backend import keras
from steer.train.export import export_model, frame_model, save_keras
from steer.train.inherit import inherited_network
from steer.train.networks import build_network
from tests.keras_import.old_files import frames

VIEW = View(crop_top=50, crop_bottom=20, height=16, width=32, colour="yuv", divide_by=255, offset=0)


def stored(folder, predict_path, seed=0):
    keras.utils.set_random_seed(seed)
    network, rng = build_network("small", VIEW, predict_path), np.random.default_rng(seed)
    for weight in network.trainable_weights:
        weight.assign_add(rng.normal(0, 0.05, weight.shape))  # a new path is all zeros
    export_model(network, VIEW, folder)
    return network, Parent("version 1", folder, None)


@pytest.mark.parametrize("predict_path", [True, False])
def test_every_weight_is_the_parents_and_the_same_ones_learn(predict_path, tmp_path):
    network, parent = stored(tmp_path, predict_path)
    inherited = inherited_network(parent, VIEW)
    assert len(inherited.trainable_weights) == len(network.trainable_weights)
    for ours, theirs in zip(inherited.get_weights(), network.get_weights(), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)


def test_base_is_inherited_with_its_path(params_with):
    base, view = base_model(), params_with().train.view
    network = inherited_network(Parent("base", base.model_file.parent, base.card), view)
    expected = [Network(base.model_file).outputs(frame) for frame in frames()]
    outputs = np.asarray(frame_model(network, view)(frames()))
    assert outputs == pytest.approx(np.array(expected), abs=1e-4)


def test_bases_keras_file_gives_the_steering_that_its_pilot_aims_for():
    judged = Network(base_model().model_file)
    steering = keras.models.load_model(BASE_FOLDER / KERAS_FILE)(frames())
    assert np.ravel(steering) == pytest.approx([*map(judged, frames())], abs=1e-3)


def test_a_stored_keras_file_without_the_path_takes_it_from_the_judged_file(tmp_path):
    network, parent = stored(tmp_path, predict_path=True)
    steering_head = keras.Model(network.input, network.outputs[0], name="network")
    save_keras(frame_model(steering_head, VIEW), tmp_path / KERAS_FILE)  # as release 0.2 did
    inherited = inherited_network(parent, VIEW)
    for ours, theirs in zip(inherited.get_weights(), network.get_weights(), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)


def test_a_keras_file_that_is_not_the_judged_model_is_refused(tmp_path):
    _, parent = stored(tmp_path / "one", False)
    stored(tmp_path / "other", False, seed=1)
    shutil.copy(tmp_path / "other" / KERAS_FILE, parent.folder)
    with pytest.raises(SteerError, match=f"version 1 cannot be rebuilt.*{MODEL_FILE}"):
        inherited_network(parent, VIEW)
    (parent.folder / KERAS_FILE).write_bytes(b"PK\x03\x04 torn")
    with pytest.raises(SteerError, match="damaged"):
        inherited_network(parent, VIEW)
