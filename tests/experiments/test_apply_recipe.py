import shutil
import sys
from pathlib import Path

import pytest

from steer.cli import main
from steer.experiments.recipes import read_recipe
from steer.params import load_params
from steer.project import Project

ROOT = Path(__file__).parents[2]


@pytest.fixture
def project(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "recipes", tmp_path / "recipes")
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "stages").mkdir()
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


def apply(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["steer", "recipe", "--apply", *arguments])
    main()


def comments(path):
    return [line.partition("#")[2] for line in path.read_text().splitlines() if "#" in line]


def test_params_take_the_recipes_values_and_keep_their_comments(project, monkeypatch):
    apply(monkeypatch, "quick", "-S", "train.epochs=7")
    values = read_recipe(project, "quick") | {"train.epochs": 7}
    assert project.params() == load_params(ROOT / "params.yaml", values)
    assert comments(project.params_file) == comments(ROOT / "params.yaml")


@pytest.mark.parametrize(
    "arguments", [(), ("quik",), ("quick", "-S", "train.epochs=many"), ("quick", "--name", "x")]
)
def test_a_refusal_leaves_params_as_they_were(project, monkeypatch, arguments):
    with pytest.raises(SystemExit) as refusal:
        apply(monkeypatch, *arguments)
    assert refusal.value.code
    assert project.params_file.read_bytes() == (ROOT / "params.yaml").read_bytes()
