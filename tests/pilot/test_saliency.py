import numpy as np
import pytest

from steer.pilot.network import Network
from steer.pilot.saliency import overlay, saliency
from tests.serve.parts import write_model

LEFT_POST, RIGHT_POST = np.s_[90:110, 60:66], np.s_[90:110, 250:256]


@pytest.fixture
def frame():
    """Two posts that look alike, on grey."""
    frame = np.full((160, 320, 3), 100, np.uint8)
    frame[LEFT_POST] = frame[RIGHT_POST] = 255
    return frame


@pytest.mark.parametrize(("half", "post"), [(np.s_[:160], LEFT_POST), (np.s_[160:], RIGHT_POST)])
def test_it_marks_the_post_that_is_steered_by_and_not_its_twin(frame, half, post):
    heat = saliency(lambda image: (image[:, half] > 200).mean() * 100, frame)
    assert heat[post].max() == 1
    assert heat[post].mean() > 0.5
    heat[:, half] = 0
    assert not heat.any()


def test_cropped_rows_have_no_heat():
    noise = np.random.default_rng(0).integers(0, 256, (160, 320, 3), np.uint8)
    heat = saliency(lambda image: image[55:135].std(), noise)
    assert np.flatnonzero(heat.any(axis=1)).tolist() == list(range(55, 135))


def test_an_exported_model_that_steers_by_red_against_blue_ignores_green(frame, tmp_path):
    frame[LEFT_POST], frame[RIGHT_POST] = (255, 100, 100), (100, 255, 100)
    heat = saliency(Network(write_model(tmp_path / "model.tflite", gain=50)), frame)
    assert heat[LEFT_POST].max() > 0.9
    assert heat[:, 160:].max() < 0.01


@pytest.mark.parametrize("policy", [lambda frame: 0.0, lambda image: float("nan")])
def test_a_model_that_looks_at_nothing_has_no_heat(frame, policy):
    assert not saliency(policy, frame).any()


def test_a_change_too_small_to_steer_by_stays_faint(frame):
    assert 0 < saliency(lambda image: (image > 200).mean() / 100, frame).max() < 0.05


def test_the_overlay_colours_only_the_heat(frame):
    heat = np.zeros((160, 320), np.float32)
    heat[LEFT_POST] = 1
    coloured = np.ptp(overlay(frame, heat), axis=2) > 0
    assert np.array_equal(coloured, heat == 1)
