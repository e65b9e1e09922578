"""A project that release 0.2 made, under today's library: what was promised still works."""

import ast
import importlib
import shutil

import numpy as np
import pytest

from steer.base.tools import run_git, try_git
from steer.car.images import decode_jpeg
from steer.fingerprint import Sources
from steer.models.parent import starting_point
from steer.params import load_params
from steer.pilot.card import ModelCard
from steer.pilot.network import Network
from steer.project import Project
from steer.train.export import export_model
from steer.train.inherit import inherited_network
from tests.pipeline.clone import ROOT, SMALL, Clone, bend, stages_run, write_winding_road

RELEASE = "aa83f37"  # 0.2
TINY = SMALL | {"train": {"epochs": 1, "samples_per_epoch": 320, "batch_size": 32}}
CURVATURES_PER_M = (-0.02, 0.0, 0.02)
UNEDITED = "validate.py"
PREDICT = """
import mlflow, numpy as np
frames = np.load("../frames.npy")
for uri in ("models:/steer/Production", "models:/steer/1", "models:/steer/2"):
    print("steering", mlflow.pyfunc.load_model(uri).predict(frames).tolist())
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    if not try_git(ROOT, "rev-parse", "--verify", f"{RELEASE}^{{commit}}"):
        pytest.skip("needs the git history, which holds release 0.2")
    folder = tmp_path_factory.mktemp("release")
    run_git(ROOT, "archive", "--output", str(folder / "0.2.zip"), RELEASE)
    shutil.unpack_archive(folder / "0.2.zip", folder / "0.2")
    return folder / "0.2"


def angles(project, *arguments):
    """Each is a new link's first answer, so the time between frames plays no part."""
    with project.serving(*arguments) as first_answer:
        return [first_answer(bend(curvature)) for curvature in CURVATURES_PER_M]


def versions(project):
    table = project.run("steer", "models").partition("\n\n")[0]
    return [line.split() for line in table.splitlines() if line[0].isdigit()]


def predictions(project):
    printed = project.run("python", "-c", PREDICT).splitlines()
    return [line for line in printed if line.startswith("steering")]


@pytest.fixture(scope="module")
def project(release, tmp_path_factory):
    """With a recording, two versions, a rollback and edited scripts; then upgraded."""
    home = tmp_path_factory.mktemp("upgrade")
    np.save(home / "frames.npy", [decode_jpeg(bend(curvature)) for curvature in CURVATURES_PER_M])
    project = Clone(home / "project")
    project.root.mkdir()
    project.env["PYTHONPATH"] = str(release)
    project.run("steer", "init")
    assert (project.root / "stages/train.py").read_text().count("steer.workflow") == 2
    project.set(**TINY)
    for script in project.root.glob("stages/[a-z]*.py"):
        if script.name != UNEDITED:
            edit = f"print('My own {script.name}.')\n    run_main(main)"
            script.write_text(script.read_text().replace("run_main(main)", edit))
    project.run("steer", "add", write_winding_road(home / "winding", seconds=50))
    for version in (1, 2):
        project.set(train={"seed": version})
        project.run("dvc", "repro")
        project.run("steer", "promote", version, "--force")
    project.run("steer", "rollback")
    project.commit()
    project.before = {
        "recordings": project.run("steer", "recordings"),
        "versions": versions(project),
        "angles": angles(project),
        "predictions": predictions(project),
    }

    project.env["PYTHONPATH"] = str(ROOT)
    project.upgrading = project.run("steer", "init")
    return project


def test_every_name_that_its_scripts_import_is_there_and_fingerprinted(release):
    imports = {
        (script.stem, node.module, alias.name)
        for script in release.glob("stages/*.py")
        for node in ast.walk(ast.parse(script.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("steer")
        for alias in node.names
    }
    assert len({entry[1:] for entry in imports}) == 61
    sources = Sources(release)  # its scripts, and today's library
    for stage, module, name in imports:
        home = getattr(getattr(importlib.import_module(module), name), "__module__", "")
        assert not home.startswith("steer") or home in sources.used_by(f"stages.{stage}")


def test_all_of_an_old_module_can_be_imported():
    exec("from steer.errors import *", names := {})
    assert {"SteerError", "run_main"} <= set(names)


def test_a_name_that_never_was_is_still_an_import_error():
    for line in ("from steer.errors import nothing", "import steer.workflow.nothing"):
        with pytest.raises(ImportError):
            exec(line)


@pytest.mark.slow
def test_the_upgrade_keeps_what_was_edited_and_updates_the_rest(project):
    assert "Kept your stages/train.py" in project.upgrading
    assert f"Updated stages/{UNEDITED}" in project.upgrading


@pytest.mark.slow
def test_its_recordings_versions_and_reports_open(project):
    assert project.run("steer", "recordings") == project.before["recordings"]
    assert versions(project) == project.before["versions"]
    assert [row[-1] for row in versions(project)] == ["Production", "earlier"]
    report = project.run("steer", "report", "2", "--no-open").strip()
    assert "Version 2" in (project.root / report).read_text(encoding="utf-8")


@pytest.mark.slow
def test_its_stored_mlflow_models_load_and_steer_as_they_did(project):
    production, first, second = project.before["predictions"]
    assert predictions(project) == [production, first, second]
    assert production == first != second


@pytest.mark.slow
def test_its_own_drive_script_and_todays_give_the_same_angles(project, tmp_path):
    assert len(set(project.before["angles"])) == len(CURVATURES_PER_M)
    assert angles(project) == project.before["angles"]
    updated = project.copy(tmp_path / "project")
    updated.env = project.env
    shutil.copy(ROOT / "stages/drive.py", updated.root / "stages")
    assert angles(updated, "--model", "models:/steer/Production") == project.before["angles"]


@pytest.mark.slow
def test_its_edited_scripts_run_with_its_parameters(project):
    output = project.run("dvc", "repro")
    assert len(stages_run(output)) == 9
    for stage in stages_run(output):
        assert (f"My own {stage}.py." in output) == (f"{stage}.py" not in (UNEDITED, "survey.py"))
    assert "warning" not in output.lower()
    assert project.production() == 1
    assert list(project.runs().values()) == ["FINISHED"] * 3
    assert not ModelCard.load(project.root / "models/candidate").parent


@pytest.mark.slow
def test_its_versions_can_be_tuned(project, tmp_path):
    project = Project(project.root)
    params = load_params(project.params_file, {"train.start_from": 1})
    params, parent = starting_point(project, params)
    export_model(inherited_network(parent, params.train.view), params.train.view, tmp_path)
    frame = decode_jpeg(bend(0.02))
    old, new = (
        Network(folder / "model.tflite").path(frame) for folder in (parent.folder, tmp_path)
    )
    assert old.any() and new == pytest.approx(old, abs=1e-5)
