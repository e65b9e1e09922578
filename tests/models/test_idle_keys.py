"""A parameter is called idle exactly when changing it leaves the batches as they were."""

import numpy as np
import pandas as pd
import pytest

from steer.base.errors import SteerError
from steer.car.pilot import RANGES_M
from steer.dataset.balance import make_samples, mark_unused
from steer.dataset.filter import filter_rows
from steer.dataset.paths import with_lap_paths
from steer.dataset.table import BEARINGS
from steer.models.idle_keys import check_sweep, describe_idle_changes, idle_keys
from steer.project import Project
from steer.train.feed import Feed
from tests.conftest import ROOT
from tests.dataset.test_filter import save_as_surveyed
from tests.recordings.builders import git, merged_rows
from tests.scenes import road_frames

CHANGES = {
    "filter.drop_mishaps": False, "filter.smooth_s": 5.0, "filter.smooth_rows": 9,
    "filter.inward_only": False, "filter.min_speed_mph": 2.0, "filter.exclude": ["lap:1-9"],
    "balance.simulated_share": 0.3, "balance.snapshot_share": 0.5, "balance.shares": ["zig*=0.5"],
    "balance.straight_below": 0.5, "balance.straight_keep": 0.05, "balance.bootstrap": True,
    "balance.bootstrap_bias": [0.1, 0.1], "balance.fill_bins": 1.0, "balance.copies": ["grey"],
    "balance.cameras": "centre", "balance.side_correction": 0.25, "balance.reproject": False,
    "balance.offset_sigma_m": 1.5, "balance.heading_sigma_rad": 0.2, "balance.lookahead_m": 6.0,
    "balance.augment_fills_only": True, "balance.flip_chance": 0.1, "balance.shift_x_px": 9.0,
    "balance.steering_per_px": 0.01, "balance.square_px": 5, "balance.squares": 2,
    "balance.zoom": 0.2, "balance.label_noise": 0.1,
}  # fmt: skip
THE_HEART = {"filter.smooth_s": 5.0, "filter.inward_only": False, "balance.side_correction": 0.25}


def laps(centre_error_m=0.1):
    """A lap with a bend in it, and a zigzag, with three cameras each."""
    bends = np.arcsin(np.outer(np.arange(60) > 40, RANGES_M) / 60)
    road = dict(zip(BEARINGS, bends.T, strict=True)) | {"center": 0, "left": 1, "right": 2}
    road |= {"centre_m": 0.0, "centre_error_m": centre_error_m}
    steering = 0.3 * np.sin(np.arange(60) / 3)
    zigzag = merged_rows(steering, recording="zigzag", kind="recovery-left", **road)
    rows = pd.concat([merged_rows(steering, **road), zigzag], ignore_index=True)
    return rows.assign(center=np.arange(len(rows)) + 3)


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "project")
    save_as_surveyed(project, laps())
    return project


def batches(rows, params, frames):
    weighed = mark_unused(with_lap_paths(filter_rows(rows, params.filter)), params.balance, True)
    kept, rng = weighed[weighed["drop_reason"] == ""], np.random.default_rng(0)
    samples = make_samples(kept, params.balance, rng).assign(center=0)
    feed = Feed(samples, rows[:0], frames, params.balance, params.train)
    return [each.tobytes() for batch in feed.training(0) for each in batch]


@pytest.mark.parametrize("centre_error_m", [0.1, 2.0], ids=["by the road", "by the driver"])
def test_idle_is_what_changes_no_batch(project, params_with, tmp_path, centre_error_m):
    save_as_surveyed(project, rows := laps(centre_error_m))
    frames, short = road_frames(tmp_path / "frames"), {"train.samples_per_epoch": 120}
    usual, called_idle, really_idle = params_with(short), set(), set()
    expected = batches(rows, usual, frames)
    for key, value in CHANGES.items():
        changed = params_with(short | {key: value})
        called_idle |= set(idle_keys(project, [usual, changed]))
        really_idle |= {key} if batches(rows, changed, frames) == expected else set()
    assert called_idle == really_idle
    assert called_idle & set(THE_HEART) == (set(THE_HEART) if centre_error_m < 1 else set())


def test_a_sweep_of_idle_keys_is_refused_and_one_with_others_is_warned(project, params_with):
    with pytest.raises(SteerError, match=r"drive alike.*smooth_s.*inward_only.*side_correction"):
        check_sweep(project, [params_with(), params_with(THE_HEART)])
    (warning,) = check_sweep(
        project, [params_with(), params_with({"train.patience": 9, "train.seed": 1})]
    )
    assert "train.patience" in warning and "seed" not in warning
    stopping = {"train.checkpoint": "early_stopping"}
    assert not check_sweep(
        project, [params_with(stopping), params_with(stopping | {"train.patience": 9})]
    )


def test_an_experiment_is_told_which_of_its_changes_are_idle(project, params_with):
    assert describe_idle_changes(project, params_with(THE_HEART)) == []  # with no commit to go by
    project.params_file.write_bytes((ROOT / "params.yaml").read_bytes())
    git(project, "init", "-q")
    git(project, "add", "params.yaml")
    git(
        project,
        "-c",
        "user.name=Test",
        "-c",
        "user.email=test@example.org",
        "commit",
        "-qm",
        "Save",
    )
    (said,) = describe_idle_changes(project, params_with(THE_HEART))
    assert all(key in said for key in THE_HEART) and "No other parameter" in said
    assert describe_idle_changes(project, params_with({"train.seed": 1})) == []


def test_a_clone_has_idle_keys_of_its_own_and_its_snapshots_are_not_forgotten(project, params_with):
    def idle(follow, key, *values):
        return idle_keys(project, [params_with({"filter.follow": follow, key: v}) for v in values])

    for key in ("train.controller.cornering_mps2", "simulate.laps"):
        assert (idle("driver", key, 1, 2), idle("road", key, 1, 2)) == ([key], [])
    assert not idle("driver", "balance.simulated_share", 1, 0.7)
    assert not idle("driver", "balance.snapshot_share", 0, 0.95)
