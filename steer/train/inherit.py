"""A stored model as a network that can be trained on."""

import zipfile

import numpy as np
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.car.pilot import RANGES_M
from steer.params import View
from steer.pilot.card import KERAS_FILE, MODEL_FILE, Parent
from steer.pilot.network import Network
from steer.train.backend import keras
from steer.train.export import check_agreement, frame_model
from steer.train.heads import USUAL_BEARING_RAD, with_path


def inherited_network(parent: Parent, view: View) -> keras.Model:
    """It gives what the parent's export gives, so a tuning starts from what was judged."""
    exported = Network(parent.folder / MODEL_FILE)
    try:
        network = keras.models.load_model(parent.folder / KERAS_FILE).get_layer("network")
        if network.output_shape[-1] > 1:
            network = keras.Model(network.input, network.layers[-1].input, name="network")
        elif exported.predicts_path:  # a Keras file that an earlier release stored may lack it
            network = with_path(network)
            _copy_path_head(exported, network.get_layer("bearings"))
        check_agreement(frame_model(network, view), exported)
    except (SteerError, OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
        raise SteerError(
            f"{parent.label} cannot be rebuilt: its {KERAS_FILE} is damaged, or is not the model "
            f"in its {MODEL_FILE}. Restore {parent.folder}."
        ) from None
    return network


def _copy_path_head(exported: Network, head: keras.Layer) -> None:
    """No other layer has as many outputs, and the converter folds the scale into its weights."""

    def weights(*shape: int) -> NDArray[np.float32]:
        (found,) = exported.constants(shape)
        return found / np.float32(USUAL_BEARING_RAD)

    features, ranges = head.kernel.shape[0], len(RANGES_M)
    head.set_weights([weights(ranges, features).T, weights(ranges)])
