import shutil
from pathlib import Path

import pytest

from steer.base.errors import SteerError
from steer.base.yaml import read_yaml
from steer.params import USUAL, flatten, load_params

DEFAULTS = Path(__file__).parent.parent / "params.yaml"


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("train.epohcs", 3, "train.epohcs is not a parameter; did you mean train.epochs?"),
        ("trian.epochs", 3, "trian is not a parameter; did you mean train?"),
        ("train.epochs", "ten", "train.epochs is 'ten'"),
        ("train.epochs", 2.5, "train.epochs is 2.5"),
        ("train.epochs", True, "train.epochs is True"),
        ("train.epochs", 0, "train.epochs is 0"),
        ("train.learning_rate", float("nan"), "train.learning_rate is nan"),
        ("train.start_from", None, "write base, scratch, a version's number"),
        ("train.start_from", True, "train.start_from is True"),
        ("train.view.crop_top", 140, "must be under 160 rows"),
        ("validate.max_bad_share", 5, "validate.max_bad_share is 5"),
        ("balance.cameras", "center", "'centre', 'random' or 'all'"),
        ("balance.shares", ["lap"], "name-pattern=share"),
        ("simulate.grades", ["lake", "moon"], "'canyon' or 'highway'"),
        ("simulate.grades", [], "at least 1 item"),
        ("filter.exclude", ["lap:9-3"], "recording:first-last"),
        ("promote.limits", ["track.jerk_mps3 = 4"], "metric <= number"),
        ("promote.limits", ["track.jerk_mps3 <= 4,5"], "metric <= number"),
        ("promote.limits", ["test.track.departures < 1"], "never gate"),
        ("mine.depth", 3, "If it is yours, list it in a stage's `params`"),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(params_with, name, value, message):
    with pytest.raises(SteerError) as refusal:
        params_with({name: value})
    assert message in str(refusal.value)


def test_exponents_are_numbers_as_they_are_to_dvc(tmp_path):
    path = Path(shutil.copy(DEFAULTS, tmp_path))
    rate = load_params(path).train.learning_rate
    path.write_text(path.read_text().replace(f"learning_rate: {rate}", "learning_rate: 1e-4"))
    assert load_params(path).train.learning_rate == 0.0001


def test_dotted_names_are_those_of_the_file(params_with):
    dotted = params_with({"train.view.height": 40, "validate.max_bad_share": 0.5}).dotted()
    assert (dotted["train.view.height"], dotted["validate.max_bad_share"]) == (40, 0.5)


def test_a_missing_key_has_no_default_and_names_the_remedy(tmp_path):
    (tmp_path / "params.yaml").write_text(DEFAULTS.read_text().replace("optimizer:", "# "))
    with pytest.raises(SteerError, match=r"train\.optimizer is missing.*`steer init \.`"):
        load_params(tmp_path / "params.yaml")


def test_the_usual_values_are_the_shipped_ones_and_cover_the_recipe_for_tubs():
    assert USUAL.items() <= load_params(DEFAULTS).dotted().items()
    assert flatten(read_yaml(DEFAULTS.parent / "recipes/donkeycar.yaml")).keys() <= USUAL.keys()


@pytest.mark.parametrize(
    "stage",
    [
        "{params: [mine]}",
        "{params: [train.seed, mine.depth]}",
        "{params: [{other.yaml: [yours]}, {params.yaml: [mine]}]}",
        "{cmd: 'python mine.py ${mine.depth}'}",
        "{foreach: [a, b], do: {params: [mine]}}",
    ],
)
def test_a_section_that_a_stage_lists_is_allowed_and_no_other(tmp_path, stage):
    (tmp_path / "dvc.yaml").write_text(f"stages:\n  mine: {stage}\n")
    (path := tmp_path / "params.yaml").write_text(DEFAULTS.read_text() + "mine: {depth: 3}\n")
    assert load_params(path, {"mine.depth": 4}) == load_params(DEFAULTS)
    for name, message in (
        ("mine.dpeth", "did you mean mine.depth?"),
        ("yours.depth", "yours is not a parameter"),
        ("train.epohcs", "did you mean train.epochs?"),
    ):
        with pytest.raises(SteerError, match=message):
            load_params(path, {name: 1})
