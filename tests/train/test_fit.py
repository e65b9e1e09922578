import cv2
import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.car.pilot import RANGES_M
from steer.car.warp import look_through
from steer.dataset.augment import window_of
from steer.dataset.balance import make_samples, mark_unused
from steer.dataset.paths import with_lap_paths
from steer.pilot.card import MODEL_FILE
from steer.pilot.network import Network
from steer.train.export import export_model
from steer.train.feed import Feed
from steer.train.fit import Learner, fit
from steer.train.networks import build_network
from tests.scenes import road_frames, road_picture, road_rows


class Interrupted(Exception):
    pass


@pytest.fixture
def train(params_with, tmp_path):
    def train(checkpoint="state", on_epoch=lambda *_: None, drive=None, settings=None):
        settings = {"epochs": 3, "samples_per_epoch": 32, "batch_size": 16} | (settings or {})
        settings = {"network": "deep", "learning_rate": 0.002} | settings
        settings |= {"view.height": 16, "view.width": 64}
        params = params_with({f"train.{name}": value for name, value in settings.items()})
        rows, rng = with_lap_paths(road_rows(4)), np.random.default_rng(0)
        samples = make_samples(mark_unused(rows, params.balance), params.balance, rng)
        feed = Feed(samples, rows, road_frames(tmp_path), params.balance, params.train)
        return fit(feed, params.train, tmp_path / checkpoint, on_epoch, drive)

    return train


def same_weights(one, other):
    return all(np.array_equal(*pair) for pair in zip(one, other, strict=True))


def test_it_learns_to_steer_back_and_the_export_sees_what_training_saw(
    train, params_with, tmp_path
):
    network, _ = train(settings={"samples_per_epoch": 640})
    view = params_with({"train.view.height": 16, "train.view.width": 64}).train.view
    export_model(network, view, tmp_path)
    exported = Network(tmp_path / MODEL_FILE)
    assert exported(road_picture(offset_m=-0.8)) > 0.03
    assert exported(road_picture(offset_m=0.8)) < -0.03
    aside_m = exported.path(road_picture(offset_m=0.8))[:2] * RANGES_M[:2]
    assert aside_m == pytest.approx([-0.8, -0.8], abs=0.3)

    noise = np.random.default_rng(0).integers(60, size=(160, 320, 3), dtype=np.uint8)
    frame = cv2.add(road_picture(offset_m=0.5), noise)
    trained_on = look_through(frame, window_of(view))[None].astype(np.float32)
    *driving, odds = np.hstack(network(trained_on))[0]
    assert exported.outputs(frame)[:-1] == pytest.approx(driving, abs=0.002)
    assert exported.outputs(frame)[-1] == pytest.approx(odds, rel=0.01)


def test_an_interrupted_training_goes_on_to_the_very_same_weights(train, capsys):
    def interrupt(epoch, errors):
        if epoch == 2:
            raise Interrupted

    with pytest.raises(Interrupted):
        train(on_epoch=interrupt)
    logged = []
    resumed, _ = train(on_epoch=lambda epoch, errors: logged.append(epoch))
    assert "Resuming after epoch 2" in capsys.readouterr().out
    assert logged == [1, 2, 3]
    assert same_weights(resumed.get_weights(), train("unbroken")[0].get_weights())


def test_the_best_driver_among_the_last_epochs_is_kept(train):
    scores, driven = iter([[5, 0.1], [1, 0.4], [1, 0.5]]), []

    def drive(network):
        driven.append(network.get_weights())
        return next(scores)

    settings = {"epochs": 4, "checkpoint": "best_driver", "drive_last": 3}
    network, state = train(drive=drive, settings=settings)
    assert (len(driven), state.best_epoch) == (3, 3)
    assert same_weights(network.get_weights(), driven[1])


def test_early_stopping_keeps_the_least_validation_loss(train):
    _, state = train(settings={"epochs": 40, "checkpoint": "early_stopping", "patience": 2})
    losses = [epoch["validation_loss"] for epoch in state.history]
    assert state.best_epoch == np.argmin(losses) + 1 == len(losses) - 2


@pytest.mark.parametrize("predict_path", [True, False])
def test_the_validation_loss_is_that_of_the_output_that_drives(predict_path, params_with):
    settings = params_with({"train.view.height": 16, "train.view.width": 64}).train
    network = build_network("small", settings.view, predict_path)
    steering_head = [layer for layer in network.layers if layer.name.startswith("dense")][-1]
    kernel, _ = steering_head.get_weights()
    steering_head.set_weights([0 * kernel, np.array([0.9])])  # and an untrained path is straight
    batch = np.zeros((3, 16, 64, 3), np.uint8), np.full((3, 1), 0.1, np.float32)
    driven = 0.0 if predict_path else 0.9
    errors = Learner(network, settings, 100).validate([batch])
    assert errors == {"validation_loss": pytest.approx((driven - 0.1) ** 2)}


def test_divergence_names_the_remedy(train):
    with pytest.raises(SteerError, match=r"train\.learning_rate"):
        train(settings={"learning_rate": 1e20})
