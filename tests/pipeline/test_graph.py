"""Each stage depends on exactly what it uses, so a change reruns just what it affects."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

from steer.base.yaml import read_yaml
from steer.fingerprint import Sources

ROOT = Path(__file__).parents[2]
STAGES = read_yaml(ROOT / "dvc.yaml")["stages"]
CACHED_STAGES = [name for name, stage in STAGES.items() if not stage.get("always_changed")]
WATCHING_PARAMS = """
import importlib, sys
from steer.params import Params

SECTIONS = {name: field.alias or name for name, field in Params.model_fields.items()}

def watched(params, name):
    if name in SECTIONS:
        print(f"reads {SECTIONS[name]}.")
    return object.__getattribute__(params, name)

Params.__getattribute__ = watched
importlib.import_module(f"stages.{sys.argv[1]}").main()
"""


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph("steer", "stages", cache_dir=None)


@pytest.fixture
def code(tmp_path):
    shutil.copy(ROOT / "dvc.yaml", tmp_path)
    for package in ("steer", "stages"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.pyc"))
    return tmp_path


def fingerprints(root):
    subprocess.run([sys.executable, "-m", "steer.fingerprint"], cwd=root, check=True)
    return {path.stem: path.read_text() for path in (root / "stages/fingerprints").iterdir()}


def changed_by(root, file, addition="# edited\n"):
    before = fingerprints(root)
    with (root / file).open("a") as source:
        source.write(addition)
    return {name for name, text in fingerprints(root).items() if text != before[name]}


@pytest.mark.parametrize("name", CACHED_STAGES)
def test_a_fingerprint_covers_exactly_what_the_stage_can_import(name, imports):
    assert f"stages/fingerprints/{name}.txt" in STAGES[name]["deps"]
    modules = {f"stages.{name}", *imports.find_upstream_modules(f"stages.{name}")}
    packages = {module.rsplit(".", up)[0] for module in modules for up in (1, 2, 3)}
    assert set(Sources(ROOT).used_by(f"stages.{name}")) == modules | packages


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("steer/serve/server.py", set()),
        ("steer/report/table.py", set()),
        ("stages/drive.py", set()),
        ("steer/train/networks.py", {"train"}),
        ("stages/filter.py", {"filter"}),
        ("steer/params.py", set(CACHED_STAGES)),
    ],
)
def test_an_edit_changes_the_fingerprints_of_the_stages_that_run_it(code, file, stages):
    assert changed_by(code, file) == stages


def test_new_weights_under_the_parents_name_rerun_training(code):
    (code / "params.yaml").write_text("train: {start_from: base}")
    assert changed_by(code, "steer/base_model/model.tflite") == {"train"}
    (code / "params.yaml").write_text("train: {start_from: mine}")
    assert changed_by(code, "steer/base_model/model.tflite") == set()
    shutil.copytree(code / "steer/base_model", code / "mine")
    assert changed_by(code, "mine/model.tflite") == {"train"}


def test_new_weights_of_the_surveyor_rerun_the_survey_and_the_judges(code):
    assert {"survey", "evaluate"} <= changed_by(code, "steer/base_model/surveyor.tflite")
    assert "survey" in changed_by(code, "steer/base_model/small/surveyor.tflite")


def test_an_edit_of_a_network_of_ones_own_reruns_training_alone(code):
    (code / "params.yaml").write_text("train: {network: 'mine.py:build'}")
    assert changed_by(code, "mine.py", "from blocks import block\n") == {"train"}
    assert changed_by(code, "blocks.py") == {"train"}
    assert changed_by(code, "notes.py") == set()


def test_training_runs_nothing_of_the_server_or_the_report():
    used = Sources(ROOT).used_by("stages.train")
    assert not [module for module in used if module.startswith(("steer.serve", "steer.report"))]


@pytest.mark.parametrize(
    "line",
    [
        "import stages.mine as mine",
        "import os, stages.mine",
        "from stages import (\n    mine,\n)",
        "from . import mine",
        "def later():\n    from .mine import *",
    ],
)
def test_a_users_own_module_is_followed(code, line):
    changed_by(code, "stages/merge.py", line + "\n")
    assert changed_by(code, "stages/mine.py") == {"merge"}


def test_an_import_that_is_only_mentioned_is_not_followed(code):
    changed_by(code, "stages/merge.py", "# from stages import mine\n")
    assert changed_by(code, "stages/mine.py") == set()


def test_a_script_that_does_not_parse_is_left_for_its_own_stage_to_report(code):
    assert changed_by(code, "stages/merge.py", "def (\n") == {"merge"}


def test_a_module_of_the_library_that_does_not_parse_is_named(code):
    (code / "steer/dataset/merge.py").write_text("def (\n")
    command = [sys.executable, "-m", "steer.fingerprint"]
    said = subprocess.run(command, cwd=code, capture_output=True, text=True).stderr
    assert said.startswith("error: Syntax error in") and "merge.py, line 1" in said


def test_fingerprints_depend_on_neither_the_folder_nor_line_endings(code, tmp_path_factory):
    elsewhere = shutil.copytree(code, tmp_path_factory.mktemp("other") / "a b")
    for path in elsewhere.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert fingerprints(elsewhere) == fingerprints(code)


@pytest.mark.slow
def test_each_stage_depends_on_exactly_the_parameters_that_it_reads(clone):
    for name in CACHED_STAGES:
        read = re.findall(r"reads (\w+)\.", clone.run("python", "-c", WATCHING_PARAMS, name))
        listed = STAGES[name].get("params", [])
        assert set(read) == {entry.partition(".")[0] for entry in listed}, name


def test_steer_and_dvc_agree_on_the_keys_that_each_stage_reads(params_with):
    params = params_with()
    for name, stage in STAGES.items():
        listed = tuple(f"{entry}." for entry in stage.get("params", []))
        keys = [key for key in params.dotted() if f"{key}.".startswith(listed)]
        assert keys == list(params.read_by(name)), name


def test_each_stage_has_one_name_for_its_script_parameters_and_metrics():
    with_params = [name for name in STAGES if name != "survey"]  # every model faces one road
    assert with_params == list(read_yaml(ROOT / "params.yaml"))
    for name, stage in STAGES.items():
        assert stage["cmd"] == f"python -m stages.{name}"
        assert name == "survey" or name in stage["params"]
        assert stage["metrics"] == [{f"metrics/{name}.json": {"cache": False}}]
