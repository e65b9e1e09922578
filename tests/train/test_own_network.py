import re

import pytest

from steer.base.errors import SteerError
from steer.pilot.card import MODEL_FILE
from steer.pilot.network import Network
from steer.train.export import export_model
from steer.train.networks import build_network
from tests.conftest import ROOT

MANUAL = (ROOT / "docs/how-to/own-network.md").read_text("utf-8")


@pytest.fixture
def built(params_with, tmp_path):
    def build(source):
        (tmp_path / "mine.py").write_text(source)
        settings = params_with({"train.network": "mine.py:build"}).train
        return build_network(settings.network, settings.view, True, tmp_path), settings.view

    return build


def test_the_manuals_network_is_built_and_drives_by_a_path(built, tmp_path):
    export_model(*built(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]), tmp_path)
    assert Network(tmp_path / MODEL_FILE).predicts_path


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def other(x): return x", "has no function build"),
        ("def build(x):\n    return 1 / 0", "failed at line 2: ZeroDivisionError"),
        ("def build(x): pass", "must return one tensor"),
        (
            "import keras\ndef build(x): return keras.layers.Lambda(lambda t: t)(x)",
            "a Lambda layer",
        ),
    ],
)
def test_a_mistake_in_it_is_named(built, source, cause):
    with pytest.raises(SteerError, match=cause):
        built(source)


@pytest.mark.parametrize(
    "overrides",
    [
        {"train.network": "../mine.py:build"},
        {"train.samples_per_epoch": 10**12},
        {"train.view.width": 100_000},
    ],
)
def test_what_could_only_crash_is_refused(params_with, overrides):
    with pytest.raises(SteerError, match=next(iter(overrides))):
        params_with(overrides)
