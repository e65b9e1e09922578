import numpy as np
import pandas as pd
import pytest

from steer.base.errors import SteerError
from steer.car.pilot import RANGES_M
from steer.car.warp import WHOLE_FRAME
from steer.dataset.augment import augment, samples_of
from steer.dataset.balance import draw_epoch, idle_shares, make_samples, mark_unused
from steer.dataset.table import BEARINGS
from steer.train.feed import Feed
from tests.scenes import road_frames, road_rows

MOSTLY_STRAIGHT = np.where(np.arange(101) < 76, 0, 0.3)


@pytest.fixture
def balanced(params_with):
    def balanced(*tables, count=10_000, progress=0, learns_path=False, **changes):
        changes = {"straight_keep": 1} | changes
        settings = params_with({f"balance.{k}": v for k, v in changes.items()}).balance
        rng = np.random.default_rng(0)
        rows = mark_unused(pd.concat(tables, ignore_index=True), settings, learns_path)
        samples = make_samples(rows[rows["drop_reason"] == ""], settings, rng)
        return samples.iloc[draw_epoch(samples, count or len(samples), settings, progress, rng)]

    return balanced


def test_only_kept_training_rows_become_samples(balanced):
    others = [road_rows(split="validation"), road_rows(split="test"), road_rows(drop_reason="bad")]
    drawn = balanced(road_rows(recording="mine"), *others)
    assert set(drawn["recording"]) == {"mine"}


def test_a_persons_recovery_after_a_takeover_is_drawn_more_often(balanced):
    drawn = balanced(road_rows(), road_rows(kind="rescue"))
    assert (drawn["kind"] == "rescue").mean() == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(("reference", "share"), [("truth", 20 / 21), ("survey", 0.5)])
def test_so_are_the_rows_in_which_the_truth_shows_a_models_mistake(balanced, reference, share):
    fine = road_rows(kind="pilot", reference=reference)
    drawn = balanced(fine, fine.assign(steering=-0.6))
    assert (drawn["steering"] < 0).mean() == pytest.approx(share, abs=0.01)


def test_one_pass_shows_each_sample_once(balanced):
    assert sorted(balanced(road_rows(), count=0)["row"]) == list(range(1, 102))


@pytest.mark.parametrize("keep", [0, 0.1, 0.5])
def test_thinning_keeps_a_share_of_the_straight_rows(balanced, keep):
    drawn = balanced(road_rows(steering=MOSTLY_STRAIGHT), straight_keep=keep)
    assert (drawn["label"] == 0).mean() == pytest.approx(76 * keep / (76 * keep + 25), abs=0.01)


@pytest.mark.parametrize(("progress", "bias"), [(0, 0.8), (1, 0.1)])
def test_the_bootstrap_bias_sets_how_often_straight_rows_are_kept(balanced, progress, bias):
    rows = road_rows(steering=MOSTLY_STRAIGHT)
    drawn = balanced(rows, bootstrap=True, bootstrap_bias=[0.8, 0.1], progress=progress)
    expected = 76 * bias / (76 * bias + 25 * min(1, 0.3 + bias))
    assert (drawn["label"] == 0).mean() == pytest.approx(expected, abs=0.02)


def test_filling_bins_copies_the_rare_steering(balanced):
    drawn = balanced(road_rows(steering=MOSTLY_STRAIGHT), fill_bins=1, count=0)
    assert drawn["label"].value_counts().to_dict() == {0: 76, 0.3: 76}
    assert set(drawn.loc[drawn["fill"], "label"]) == {0.3}


def test_all_cameras_and_copies_multiply_the_samples(balanced):
    drawn = balanced(road_rows(right=-1), cameras="all", copies=["mirror", "grey"], count=0)
    assert drawn.groupby(["camera", "copy"]).size().tolist() == [101] * 6


def test_recordings_are_mixed_by_share(balanced):
    tables = [road_rows(recording=name) for name in ("lap", "strong-left", "unwanted")]
    drawn = balanced(*tables, shares=["strong*=0.5", "unw*=0"])
    shares = drawn["recording"].value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({"lap": 2 / 3, "strong-left": 1 / 3}, abs=0.01)


@pytest.mark.parametrize("share", [0, 0.25, 1])
def test_the_simulated_share_holds_whatever_the_row_counts(balanced, share):
    drawn = balanced(
        road_rows(50), road_rows(5, simulated=True, kind="snapshot"), simulated_share=share
    )
    assert drawn["simulated"].mean() == pytest.approx(share, abs=0.01)


def test_a_few_real_rows_do_not_take_their_full_share(balanced):
    tables = road_rows(1), road_rows(simulated=True, kind="snapshot")
    assert balanced(*tables, simulated_share=0.5)["simulated"].mean() > 0.97


def test_a_share_that_matches_no_recording_is_named(params_with):
    settings = params_with({"balance.shares": ["ro*=0.5", "raod=0"]}).balance
    assert idle_shares(road_rows(), settings) == ["raod"]


def test_with_no_recording_simulated_data_is_everything_unless_it_is_off(balanced):
    snapshots = road_rows(simulated=True, kind="snapshot")
    assert balanced(snapshots, simulated_share=0.1)["simulated"].all()
    with pytest.raises(SteerError, match="steer add"):
        balanced(snapshots, simulated_share=0)


@pytest.fixture
def feed(balanced, params_with, tmp_path):
    def feed(**changes):
        params = params_with({f"train.{k}": v for k, v in changes.items()})
        rows = road_rows(steering=MOSTLY_STRAIGHT)
        samples = balanced(rows, count=0)
        return Feed(samples, rows[-5:], road_frames(tmp_path), params.balance, params.train)

    return feed


def test_100_samples_in_batches_of_32_are_4_steps(feed):
    short = feed(samples_per_epoch=100, batch_size=32)
    steerings = [labels[:, 0] for _, labels in short.training(0)]
    assert [np.isfinite(its).sum() for its in steerings] == [32, 32, 32, 4]
    assert [np.isnan(its).sum() for its in steerings] == [4, 4, 4, 1]  # these teach being lost
    assert short.epoch_steps == 4


def test_a_cap_shortens_the_epochs(feed):
    assert feed(samples_per_epoch=1000, epochs=10, max_samples=500).epoch_samples == 50


def test_pixels_are_new_each_epoch_and_the_same_for_a_seed(feed):
    def images(seed, epoch):
        return next(feed(samples_per_epoch=8, seed=seed).training(epoch))[0]

    assert np.array_equal(images(0, 0), images(0, 0))
    assert not np.array_equal(images(0, 0), images(0, 1))
    assert not np.array_equal(images(0, 0), images(1, 0))


def test_validation_is_unaugmented_and_may_be_less_than_a_batch(feed):
    [(images, labels)] = feed().validation()
    assert labels == pytest.approx([0.3] * 5)
    assert (images == images[0]).all()


def test_validation_has_no_more_frames_than_a_quarter_of_an_epoch(feed):
    [(images, _)] = feed(samples_per_epoch=12).validation()
    assert len(images) == 3


def test_where_a_path_is_learnt_straight_means_the_road_and_not_the_steering(balanced):
    # Beside a straight road the label steers back; in a bend, a car that is inside it need not.
    beside = dict(zip(BEARINGS, np.arcsin(-2 / RANGES_M), strict=True))
    bend = dict(zip(BEARINGS, np.arcsin(RANGES_M / 60) - 0.14, strict=True))
    tables = road_rows(recording="straight", steering=-0.3, **beside), road_rows(**bend)
    for learns_path, share in ((True, 1 / 6), (False, 5 / 6)):
        drawn = balanced(*tables, straight_keep=0.2, learns_path=learns_path)
        assert (drawn["recording"] == "straight").mean() == pytest.approx(share, abs=0.01)


def test_a_drivers_own_line_is_never_mirrored(balanced, params_with, tmp_path):
    right = dict(zip(BEARINGS, np.arcsin(2 / RANGES_M), strict=True))
    settings = params_with({"balance.reproject": False, "balance.cameras": "centre"}).balance
    frames, rng = road_frames(tmp_path), np.random.default_rng(0)
    for pace, sides in ((10.0, {1}), (np.nan, {1, -1})):
        rows = road_rows(**right).assign(pace=pace, is_own_line=pace > 0)
        drawn = balanced(rows, count=40, learns_path=True, cameras="centre", copies=["mirror"])
        paths = [
            augment(each, frames, WHOLE_FRAME, settings, rng).path for each in samples_of(drawn)
        ]
        assert {np.sign(path[0]) for path in paths} == sides
