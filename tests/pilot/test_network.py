import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.pilot.network import Network
from tests.serve.parts import write_model


def test_it_takes_a_raw_rgb_frame(tmp_path):
    network = Network(write_model(tmp_path / "model.tflite"))
    assert network(np.full((160, 320, 3), (255, 0, 51), np.uint8)) == pytest.approx(0.8, abs=1e-3)
    with pytest.raises(ValueError, match=r"160x120.*320x160"):
        network(np.zeros((120, 160, 3), np.uint8))


@pytest.mark.parametrize("content", [b"", b"not a model, only some text"])
def test_another_kind_of_file_is_refused_by_name(tmp_path, content):
    (tmp_path / "other.tflite").write_bytes(content)
    with pytest.raises(SteerError, match=r"other\.tflite"):
        Network(tmp_path / "other.tflite")
