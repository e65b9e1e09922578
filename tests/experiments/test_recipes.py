import json
import shutil
import subprocess
import sys

import pytest
from dvc.utils.hydra import apply_overrides

from steer.base.errors import SteerError
from steer.experiments.recipes import (
    checked_settings,
    free_name,
    read_recipe,
    recipe_files,
    run_recipe,
)
from steer.params import Controller, load_params
from steer.project import Project
from tests.conftest import ROOT

PROJECT = Project(ROOT)
SEVEN = ["yuv64", "vgg", "nvidia", "lenet-nvidia", "steery", "bootstrap", "batchnorm64"]
BASELINES = ["never-steer", "random", "linear", "lenet"]
# The data, and how the run is made: these stay the user's.
USERS = {"filter.exclude", "balance.simulated_share", "balance.snapshot_share"}
USERS |= {"train.seed", "train.threads", "train.max_samples"}
USERS |= {f"train.controller.{name}" for name in Controller.model_fields}


def idle_keys(params):
    """Those that have no effect under these parameters."""
    balance, train = params.balance, params.train
    idle = {
        "balance.straight_below": balance.straight_keep == 1,
        "balance.bootstrap_bias": not balance.bootstrap,
        "balance.side_correction": balance.cameras == "centre",
        "balance.offset_sigma_m": not balance.reproject,
        "balance.heading_sigma_rad": not balance.reproject,
        "balance.lookahead_m": not balance.reproject,
        "balance.steering_per_px": not balance.shift_x_px,
        "balance.square_px": not balance.squares,
        "train.patience": train.checkpoint != "early_stopping",
        "train.drive_last": train.checkpoint != "best_driver",
    }
    return {name for name, is_idle in idle.items() if is_idle}


def test_the_recipes_are_the_seven_the_baselines_and_the_default():
    assert set(recipe_files(PROJECT)) >= {*SEVEN, *BASELINES, "default"}
    assert read_recipe(PROJECT, "default") == {}


def test_the_tune_recipe_is_the_shipped_default_and_a_published_one_starts_from_scratch(
    params_with,
):
    assert params_with(read_recipe(PROJECT, "tune")) == params_with()
    for name in (*SEVEN, *BASELINES, "scratch"):
        assert read_recipe(PROJECT, name)["train.start_from"] == "scratch"


@pytest.mark.parametrize("name", [*SEVEN, "linear", "lenet"])
def test_a_recipe_sets_all_that_shapes_it_and_nothing_else(name, params_with):
    values = read_recipe(PROJECT, name)
    params = params_with(values)
    shaping = {key for key in params.dotted() if key.startswith(("filter.", "balance.", "train."))}
    assert set(values) == shaping - USERS - idle_keys(params)
    assert params.train.network == name


@pytest.mark.parametrize("name", recipe_files(PROJECT))
def test_dvc_reads_a_recipes_values_as_they_are_written(name, params_with, tmp_path):
    copy = shutil.copy(ROOT / "params.yaml", tmp_path)
    apply_overrides(copy, checked_settings(PROJECT, name, []))
    assert load_params(tmp_path / "params.yaml") == params_with(read_recipe(PROJECT, name))


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("train.epoch=3", "did you mean train.epochs"),
        ("train.epochs=many", "train.epochs is 'many'"),
        ("train.view={crop_top:170}", "crop_top"),
        ("train.epochs=1,2", "several values"),
        ("train.epochs", "name=value"),
        ("~train.epochs", "name=value"),
    ],
)
def test_a_bad_override_is_refused_before_dvc_runs(override, cause):
    with pytest.raises(SteerError, match=cause):
        checked_settings(PROJECT, "vgg", [override])


@pytest.mark.parametrize("name", ["vg", "../params", ""])
def test_an_unknown_recipe_lists_the_known(name):
    with pytest.raises(SteerError, match=r"no recipe .* batchnorm64, best, bootstrap"):
        read_recipe(PROJECT, name)


@pytest.mark.parametrize("name", ["7", "a/b", "a b", "-f", "Production", "model.h5", ""])
def test_a_name_that_could_not_be_found_again_is_refused(name, tmp_path):
    with pytest.raises(SteerError, match="cannot name a model"):
        free_name(Project(tmp_path), "vgg", name)


def test_the_command_alone_lists_the_recipes():
    command = [sys.executable, "-m", "steer", "recipe"]
    listing = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert "Baseline: LeNet-5" in listing
    assert all(name in listing for name in SEVEN)


@pytest.fixture
def project(tmp_path):
    """The real parameters and recipes, and one stage that copies what it is given."""
    for name in ("recipes", ".dvc"):
        (tmp_path / name).mkdir()
    for name in ("params.yaml", "recipes/vgg.yaml", ".dvc/config", ".dvc/.gitignore"):
        shutil.copy(ROOT / name, tmp_path / name)
    command = 'cp params.yaml "$DVC_ROOT/$DVC_EXP_NAME.seen" && test $DVC_EXP_NAME != broken'
    stage = {"cmd": command, "params": ["train"]}
    (tmp_path / "dvc.yaml").write_text(json.dumps({"stages": {"train": stage}}))
    for words in ("init", "config user.name A", "config user.email a@b", "add .", "commit -m A"):
        subprocess.run(["git", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    return Project(tmp_path)


def test_a_recipe_runs_as_an_experiment_and_leaves_the_workspace(project):
    before = project.params_file.read_bytes()
    overrides = ["train.epochs=3", "params.yaml:train.learning_rate=1e-4"]
    assert run_recipe(project, "vgg", overrides, None) == "vgg"
    seen = load_params(project.root / "vgg.seen")
    assert (seen.train.network, seen.filter.smooth_rows) == ("vgg", 5)
    assert (seen.train.epochs, seen.train.learning_rate) == (3, 0.0001)
    assert project.params_file.read_bytes() == before

    assert free_name(project, "vgg", None) == "vgg-2"
    with pytest.raises(SteerError, match="already an experiment 'vgg'"):
        run_recipe(project, "vgg", [], "vgg")


def test_a_failed_experiment_is_an_error(project):
    with pytest.raises(SteerError, match="could not run broken"):
        run_recipe(project, "vgg", [], "broken")
    assert (project.root / "broken.seen").exists()


def test_a_file_that_lacks_one_of_a_recipes_keys_is_refused_before_dvc_runs(project):
    project.params_file.write_text(project.params_file.read_text().replace("optimizer:", "# "))
    with pytest.raises(SteerError, match=r"train\.optimizer is missing.*steer init"):
        checked_settings(project, "vgg", [])
