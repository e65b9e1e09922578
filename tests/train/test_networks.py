from typing import get_args

import cv2
import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.base.yaml import read_yaml
from steer.models.parent import starting_point
from steer.params import NetworkName, View, flatten
from steer.project import Project
from steer.train.backend import keras
from steer.train.export import frame_model
from steer.train.muon import orthogonal
from steer.train.networks import NETWORKS, build_network, trainable_weights
from steer.train.view import frame_layers, scaled
from tests.conftest import ROOT
from tests.keras_import.old_files import frames

# The picture it takes, the last feature map, the dense widths, the dropouts, the parameters.
PUBLISHED = {
    "yuv64": ((64, 64, 3), (4, 4, 64), [100, 50, 10, 1], [0.5], 239_419),
    "vgg": ((80, 160, 3), (1, 6, 128), [128, 64, 1], [0.4] * 2, 205_137),
    "nvidia": ((65, 320, 3), (1, 33, 64), [100, 50, 10, 1], [0.1] * 2, 348_219),
    "lenet-nvidia": ((65, 320, 3), (2, 18, 256), [100, 50, 10, 1], [0.2] * 4, 1_315_687),
    "steery": ((160, 320, 1), (3, 8, 64), [1024, 512, 256, 128, 32, 1], [0.5] * 6, 2_377_677),
    "bootstrap": ((80, 160, 3), (5, 11, 48), [256, 128, 16, 1], [0.5] * 2, 730_033),
    # No count is published for these three: theirs are worked out from the layers.
    "batchnorm64": ((64, 64, 3), (12, 12, 8), [512, 256, 128, 1], [0.5], 759_305),
    "lenet": ((65, 320, 3), (13, 77, 16), [120, 84, 1], [], 1_935_161),
    "linear": ((65, 320, 3), (65, 320, 3), [1], [], 62_401),
}


@pytest.fixture
def view_of(params_with):
    return lambda name: params_with(flatten(read_yaml(ROOT / f"recipes/{name}.yaml"))).train.view


def of_kind(network, kind):
    return [layer for layer in network.layers if type(layer).__name__ == kind]


def test_every_name_that_params_allows_is_a_network():
    assert set(NETWORKS) == set(get_args(NetworkName))


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_network_has_its_published_shapes_and_count(name, view_of):
    network = build_network(name, view_of(name))
    assert (
        network.get_layer("scale").output.shape[1:],
        of_kind(network, "Flatten")[0].input.shape[1:],
        [layer.units for layer in of_kind(network, "Dense")],
        [layer.rate for layer in of_kind(network, "Dropout")],
        trainable_weights(network),
    ) == PUBLISHED[name]
    is_tanh = network.layers[-1].activation is keras.activations.tanh
    assert is_tanh == (name in ("lenet-nvidia", "batchnorm64"))


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("yuv64", [(32, 32), (16, 16), (8, 8)]), ("bootstrap", [(39, 79), (12, 25), (5, 11)])],
)
def test_pooled_shapes_are_as_published(name, shapes, view_of):
    pools = of_kind(build_network(name, view_of(name)), "MaxPooling2D")
    assert [pool.output.shape[1:3] for pool in pools] == shapes


def test_never_steer_gives_zero_and_random_gives_anything(view_of):
    def steering(name):
        network = build_network(name, view_of(name))
        assert trainable_weights(network) == 0
        return np.asarray(frame_model(network, view_of(name))(frames(100)))

    assert not steering("never-steer").any()
    assert np.histogram(steering("random"), bins=4, range=(-1, 1))[0].min() >= 10


def test_a_view_too_small_for_the_network_is_refused(view_of):
    with pytest.raises(SteerError, match=r"16x8 is too small .* train\.view\.height"):
        build_network("nvidia", view_of("never-steer"))


@pytest.mark.parametrize(
    ("colour", "code"),
    [
        ("rgb", None),
        ("bgr", cv2.COLOR_RGB2BGR),
        ("grey", cv2.COLOR_RGB2GRAY),
        ("yuv", cv2.COLOR_RGB2YUV),
        ("yuv-old", cv2.COLOR_BGR2YUV),  # what old OpenCV did when asked for RGB2YUV
    ],
)
def test_a_view_is_what_opencv_makes(colour, code):
    view = View(
        crop_top=40, crop_bottom=20, height=66, width=200, colour=colour, divide_by=127.5, offset=-1
    )
    frame = frames(1)[0]
    frame[60:80, :40], frame[60:80, 40:80] = (255, 0, 0), (0, 255, 255)  # V overflows both ways
    seen = frame[None]
    for layer in frame_layers(view):
        seen = layer(seen)
    seen = scaled(seen, view)
    expected = cv2.resize(frame[40:140], (200, 66))
    expected = expected if code is None else cv2.cvtColor(expected, code)
    levels = (np.asarray(seen)[0] + 1) * 127.5
    assert np.abs(levels - expected.reshape(66, 200, -1)).max() < 1.6  # OpenCV rounds twice


def test_an_adapted_view_hardly_changes_in_dim_coloured_light(params_with):
    view = params_with().train.view
    day = np.random.default_rng(0).uniform(50, 180, (1, view.height, view.width, 3)).astype("f")
    dusk = day * np.float32([0.7, 0.55, 0.45])

    def change(view):
        before, after = (np.asarray(scaled(pixels, view)) for pixels in (day, dusk))
        return np.abs(after - before).mean() / before.std()

    assert change(view) < 0.15 < 1 < change(view.model_copy(update={"colour": "rgb"}))


def test_a_baseline_that_learns_nothing_gets_no_path(view_of):
    network = build_network("never-steer", view_of("never-steer"), predict_path=True)
    assert (len(network.outputs), trainable_weights(network)) == (1, 0)


def test_muon_evens_out_a_kernel_s_singular_values():
    kernel = np.random.default_rng(0).normal(size=(3, 3, 8, 16)) * np.geomspace(1, 30, 16)
    step = np.asarray(orthogonal(kernel.astype("f")))
    assert np.linalg.svd(step.reshape(-1, 16), compute_uv=False) == pytest.approx(0.9, abs=0.3)
    assert (step * kernel).sum() > 0.7 * np.linalg.norm(kernel.reshape(-1, 16), "nuc")


@pytest.mark.parametrize("name", get_args(NetworkName))
def test_naming_a_network_is_enough_to_train_it(name, params_with, tmp_path):
    params, _ = starting_point(Project(tmp_path), params_with({"train.network": name}))
    view = params.train.view
    assert build_network(name, view, True).input_shape[1:3] == (view.height, view.width)
