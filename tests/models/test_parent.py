"""`base`, and what `train.start_from` makes of each way to name a model."""

import json
from dataclasses import replace

import pytest

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base.yaml import read_yaml
from steer.base_model import BASE_FOLDER
from steer.car.rig import RIG_FILE
from steer.experiments.recipes import read_recipe
from steer.models.ancestry import on_this_car
from steer.models.parent import NEW_SCHEDULE, find_parent, starting_point
from steer.models.piloting import Piloting
from steer.models.resolve import base_model, resolve_model
from steer.params import flatten
from steer.pilot.card import CARD_FILE, KERAS_FILE, ModelCard, copy_model
from steer.pilot.network import Network
from steer.project import Project
from steer.sim.small_car import SMALL_CARS
from tests.conftest import ROOT


def start(project, params_with, **values):
    return starting_point(project, params_with({f"train.{k}": v for k, v in values.items()}))


def write_narrow_model(bench, gain=1.0):
    """A candidate with another network and view than base's."""
    view = flatten(bench.params.train.view.model_dump() | {"width": 16}, "train.view.")
    card = replace(bench.write_candidate(gain), params=view)
    card.save(bench.project.candidate)
    (bench.project.candidate / KERAS_FILE).write_bytes(b"weights")
    return card


def test_base_is_small_and_is_what_its_recipe_makes_from_the_simulator_alone(params_with):
    card = base_model().card
    assert sum(file.stat().st_size for file in BASE_FOLDER.glob("model.*")) < 5e6
    recipe = params_with(read_recipe(Project(ROOT), "pretrain")).dotted()
    assert card.params.items() <= recipe.items()
    assert (card.params["balance.simulated_share"], card.parent) == (1, "")


def test_base_drives_as_it_was_judged_and_makes_no_store(tmp_path):
    model = resolve_model(Project(tmp_path), "base")
    assert Piloting.of(model, None, False).pace == "at up to 30 mph"
    assert not list(tmp_path.iterdir())


def test_an_experiment_called_base_keeps_its_name_but_is_not_the_default_parent(
    bench, experiment, params_with
):
    assert bench.resolved("base") == base_model().card.sha256
    sha256 = experiment("base", 0.123)
    assert bench.resolved("base") == sha256
    assert start(bench.project, params_with)[1].folder == BASE_FOLDER


def test_the_default_tunes_base_as_params_yaml_describes_it(params_with, tmp_path, capsys):
    params, parent = start(Project(tmp_path), params_with)
    assert (params, parent.label) == (params_with(), "base")
    assert capsys.readouterr() == ("Tuning base.\n", "")


@pytest.mark.parametrize("change", [{"network": "small"}, {"view.width": 64}])
def test_another_network_or_view_than_bases_trains_from_scratch_and_says_so(
    change, params_with, tmp_path, capsys
):
    params, parent = start(Project(tmp_path), params_with, **change)
    assert parent is None
    assert params == start(Project(tmp_path), params_with, start_from="scratch", **change)[0]
    assert f"from scratch, since base has train.{next(iter(change))}" in capsys.readouterr().out


@pytest.mark.parametrize("tuning", ["tune", "donkeycar"])
def test_a_new_network_gets_a_schedule_that_fits_but_for_what_was_set(
    params_with, tmp_path, tuning
):
    def recipe(name):
        values = read_yaml(ROOT / f"recipes/{name}.yaml")["train"]
        return {key: values[key] for key in NEW_SCHEDULE if key in values}

    def schedule(**change):
        train = start(Project(tmp_path), params_with, **recipe(tuning) | change)[0].train
        return train.model_dump(include=set(NEW_SCHEDULE))

    scratch, usual = recipe("scratch"), {"epochs": 4} | recipe(tuning)
    assert schedule() == usual
    assert schedule(network="nvidia") == schedule(start_from="scratch") == scratch
    assert schedule(network="nvidia", learning_rate=0.01) == scratch | {"learning_rate": 0.01}
    assert schedule(network="nvidia", epochs=2) == usual | {"epochs": 2, "learning_rate": 0.002}
    assert schedule(start_from="scratch", epochs=2) == usual | {"epochs": 2}  # as a recipe may


@pytest.mark.parametrize("reference", [1, "models:/steer/1", "production", "models/production"])
def test_a_named_parent_brings_its_network_and_view(reference, bench, params_with, capsys):
    bench.judge(card := write_narrow_model(bench))
    bench.promote()
    params, parent = start(bench.project, params_with, start_from=reference)
    assert parent.card == card and (parent.folder / KERAS_FILE).read_bytes() == b"weights"
    train = params.train
    assert (train.network, train.view.width, train.predict_path) == ("linear", 16, False)
    assert "keeping its train.network linear" in capsys.readouterr().out


def test_an_experiments_copy_finds_a_folder_that_git_ignores(params_with, tmp_path, monkeypatch):
    copy_model(BASE_FOLDER, tmp_path / "build/mine")
    monkeypatch.setenv("DVC_ROOT", str(tmp_path))
    project = Project(tmp_path / ".dvc/tmp/exps/one")
    assert start(project, params_with, start_from="build/mine")[1].label == "build/mine"


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("bsae", "takes base, scratch.*no version or experiment 'bsae'"),
        ("models/gone", "no model at models/gone"),
        ("models/candidate", "training replaces models/candidate"),
        (1, f"cannot be tuned without its {KERAS_FILE}"),
    ],
)
def test_a_parent_that_cannot_be_tuned_is_refused(reference, cause, bench, promoted, params_with):
    promoted(1)
    with pytest.raises(SteerError, match=cause):
        start(bench.project, params_with, start_from=reference)


def test_a_card_from_before_tuning_has_no_parent(tmp_path):
    stored = json.loads((BASE_FOLDER / CARD_FILE).read_text())
    del stored["parent"], stored["parent_sha256"]
    (tmp_path / CARD_FILE).write_text(json.dumps(stored))
    assert ModelCard.load(tmp_path) == base_model().card


def test_a_small_car_tunes_the_base_that_knows_tape_and_can_be_driven_by_it(bench, params_with):
    rig, project = SMALL_CARS["wide"][1], bench.project
    assert on_this_car(project, base_model()) == base_model()
    write_text(project.merged_frames / RIG_FILE, rig.model_dump_json())
    assert (
        find_parent(project, params_with().train).card == base_model(rig).card != base_model().card
    )
    pilot = on_this_car(project, base_model())
    assert Network(pilot.model_file).rig == pilot.card.rig == rig


def test_with_no_recording_a_tuning_is_too_gentle_to_undo_base(tmp_path, params_with, capsys):
    def schedule(**values):
        train = start(project, params_with, **values)[0].train
        return train.samples_per_epoch, train.learning_rate

    write_text((project := Project(tmp_path)).merged_rows, "")
    assert schedule() == (1280, 0.00001)
    assert "train.samples_per_epoch 1280, train.learning_rate 0.00001." in capsys.readouterr().out
    assert schedule(learning_rate=0.001) == (1280, 0.001)
    assert schedule(samples_per_epoch=9000) == (9000, 0.00001)


def test_a_tuning_that_is_to_follow_a_driver_is_stronger(tmp_path, params_with):
    train = starting_point(Project(tmp_path), params_with({"filter.follow": "driver"}))[0].train
    assert (train.samples_per_epoch, train.learning_rate) == (10000, 0.0004)
