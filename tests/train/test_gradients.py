"""No convolution gets oneDNN's slow reference kernel, on a processor without AVX-512 either."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from steer.base.yaml import read_yaml
from steer.params import flatten, load_params
from steer.train.backend import keras, tf
from steer.train.fit import Learner
from steer.train.gradients import with_gradients
from steer.train.networks import NETWORKS, build_network
from tests.conftest import ROOT

layers = keras.layers
# What a user's network may hold: the input's rows and columns, and a layer.
AWKWARD = {
    "short": ((2, 8), lambda: layers.Conv2D(8, 3, padding="same")),
    "short, strided": ((3, 9), lambda: layers.Conv2D(8, 4, 2, padding="same")),
    "short, dilated": ((2, 9), lambda: layers.Conv2D(8, 3, padding="same", dilation_rate=2)),
    "wide": ((6, 40), lambda: layers.Conv2D(8, (3, 29), padding="same")),
    "patches": ((33, 70), lambda: layers.Conv2D(8, 16, 16)),
    "depthwise": ((2, 8), lambda: layers.DepthwiseConv2D(5, padding="same", depth_multiplier=2)),
    "separable": ((1, 20), lambda: layers.SeparableConv2D(8, (3, 15), 2, padding="same")),
    "transposed": ((1, 9), lambda: layers.Conv2DTranspose(8, (3, 14), 2, padding="same")),
    "ordinary": ((8, 8), lambda: layers.Conv2D(8, 3, 2, padding="same")),
}
needs_onednn = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="oneDNN is used on x86 alone"
)


def gradients_of(case, ours):
    size, new_layer = AWKWARD[case]
    keras.utils.set_random_seed(0)
    # The first layer's gradient passes through the second's for its input.
    network = keras.Sequential([keras.Input((*size, 3)), layers.Dense(8), new_layer()])
    images, weights = tf.random.normal((2, *size, 3)), network.trainable_weights

    def losses():
        return {"loss": tf.reduce_sum(tf.square(network(images)))}

    def stock():
        return tf.gradients(losses()["loss"], [weight.value for weight in weights])

    ask = (lambda: with_gradients(losses, weights)[1]) if ours else stock
    return tf.function(ask, autograph=False)()


def take_a_step(changes):
    settings = load_params(ROOT / "params.yaml", changes).train
    network = build_network(settings.network, settings.view, settings.predict_path)
    if network.trainable_weights:
        images = np.zeros((2, *network.input_shape[1:]), np.uint8)
        Learner(network, settings, 100).run_epoch([(images, np.zeros((2, 7), np.float32))])


def every_recipe():
    recipes = [flatten(read_yaml(path)) for path in ROOT.glob("recipes/*.yaml")]
    assert {"deep", "small", *(each.get("train.network", "deep") for each in recipes)} == {
        *NETWORKS
    }
    for changes in (*recipes, {"train.network": "small", "train.view.height": 8}):
        take_a_step(changes)


def kernels_under_avx2(code):
    """The implementation that oneDNN chose for each of its operations."""
    names = {"ONEDNN_MAX_CPU_ISA": "AVX2", "ONEDNN_VERBOSE": "1", "TF_ENABLE_ONEDNN_OPTS": "1"}
    command = [sys.executable, "-c", f"from {__name__} import *\n{code}"]
    printed = subprocess.check_output(command, cwd=ROOT, env=os.environ | names, text=True)
    calls = [line.split(",") for line in printed.splitlines() if ",primitive,exec," in line]
    assert any(call[7] == "backward_weights" for call in calls)
    return {call[6] for call in calls}


@pytest.mark.parametrize("case", AWKWARD)
def test_the_gradients_are_tensorflows_own(case):
    for ours, stock in zip(gradients_of(case, True), gradients_of(case, False), strict=True):
        np.testing.assert_allclose(ours, stock, atol=1e-4 * np.abs(stock).max())


@needs_onednn
def test_neither_the_default_nor_an_awkward_layer_gets_a_reference_kernel():
    kernels = kernels_under_avx2("take_a_step({})\nfor case in AWKWARD: gradients_of(case, True)")
    assert not [kernel for kernel in kernels if "ref" in kernel]


@needs_onednn
@pytest.mark.slow
def test_no_recipe_gets_a_reference_kernel():
    assert not [kernel for kernel in kernels_under_avx2("every_recipe()") if "ref" in kernel]


@needs_onednn
@pytest.mark.slow
def test_tensorflows_own_gradients_do_get_one():
    """Once this fails, gradients.py can go."""
    assert "ref:any" in kernels_under_avx2("gradients_of('short', False)")
