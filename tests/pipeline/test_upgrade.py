"""Projects that earlier releases made, under today's library: all that they stored still opens."""

import ast
import importlib
import json
import shutil

import numpy as np
import pytest

from steer.base.tools import run_git, try_git
from steer.car.images import decode_jpeg
from steer.car.scale import USUAL_LANE_M
from steer.models.parent import starting_point
from steer.params import load_params
from steer.pilot.card import ModelCard
from steer.pilot.donkeycar import DonkeycarPilot
from steer.pilot.network import Network
from steer.project import Project
from steer.train.export import export_model
from steer.train.inherit import inherited_network
from tests.pipeline.clone import ROOT, SMALL, Clone, bend, stages_run, write_winding_road

RELEASES = {"0.2": "aa83f37", "0.3": "d7cacde"}
TINY = SMALL | {"train": {"epochs": 1, "samples_per_epoch": 320, "batch_size": 32}}
CURVATURES_PER_M = (-0.02, 0.0, 0.02)
UNEDITED = "validate.py"
PARAMETERS = "from steer.project import Project; print(Project.find().params().model_dump_json())"
PREDICT = """
import sys, mlflow, numpy as np
frames = np.load("../frames.npy")
for version in sys.argv[1:]:
    print("steering", mlflow.pyfunc.load_model(f"models:/steer/{version}").predict(frames).tolist())
"""
ACT = """
import numpy as np
from steer.driving import load_pilot
pilot = load_pilot("models/production")
print("steering", [float(pilot.act(frame, 0, 0).steering) for frame in np.load("../frames.npy")])
"""


def source_of(release, folder):
    if not try_git(ROOT, "rev-parse", "--verify", f"{RELEASES[release]}^{{commit}}"):
        pytest.skip(f"needs the git history, which holds release {release}")
    run_git(ROOT, "archive", "--output", str(folder / "release.zip"), RELEASES[release])
    shutil.unpack_archive(folder / "release.zip", folder / "release")
    return folder / "release"


def new_project(release, home):
    """Its commands are that release's, until `upgrade`."""
    project = Clone(home / "project")
    project.root.mkdir()
    project.release = release
    project.env["PYTHONPATH"] = str(source_of(release, home))
    project.run("steer", "init")
    return project


def upgrade(project):
    project.commit()
    project.env["PYTHONPATH"] = str(ROOT)
    project.upgrading = project.run("steer", "init")


def angles(project, *arguments):
    """Each is a new link's first answer, so the time between frames plays no part."""
    with project.serving(*arguments) as first_answer:
        return [first_answer(bend(curvature)) for curvature in CURVATURES_PER_M]


def versions(project):
    table = project.run("steer", "models").partition("\n\n")[0]
    return [line.split() for line in table.splitlines() if line[0].isdigit()]


def steering(project, script, *arguments):
    printed = project.run("python", "-c", script, *arguments).splitlines()
    return [json.loads(line[9:]) for line in printed if line.startswith("steering ")]


def report(project, version):
    path = project.run("steer", "report", version, "--no-open").strip()
    return (project.root / path).read_text(encoding="utf-8")


@pytest.fixture(scope="module", params=RELEASES)
def project(request, tmp_path_factory):
    """With a recording, two versions and a rollback; in 0.3 with edited scripts. Then upgraded."""
    home = tmp_path_factory.mktemp("upgrade")
    np.save(home / "frames.npy", [decode_jpeg(bend(curvature)) for curvature in CURVATURES_PER_M])
    project = new_project(request.param, home)
    project.set(**TINY)
    scripts = project.root.glob("stages/[a-z]*.py") if project.release == "0.3" else []
    project.edited = {script.name for script in scripts} - {UNEDITED}
    for name in project.edited:
        script, edit = project.root / "stages" / name, f"print('My own {name}.'); run_main(main)"
        script.write_text(script.read_text().replace("run_main(main)", edit))
    project.run("steer", "add", write_winding_road(home / "winding", seconds=50))
    for version in (1, 2):
        project.set(train={"seed": version})
        project.run("dvc", "repro")
        project.run("steer", "promote", version, "--force")
    project.run("steer", "rollback")
    project.before = {
        "parameters": json.loads(project.run("python", "-c", PARAMETERS)),
        "recordings": project.run("steer", "recordings"),
        "versions": versions(project),
        "angles": angles(project),
        "predictions": steering(project, PREDICT, "Production", 1, 2),
    }
    upgrade(project)
    return project


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    """Release 0.3's project for a small car, with a tub and a Production. Then upgraded."""
    home = tmp_path_factory.mktemp("upgrade-car")
    car = new_project("0.3", home)
    car.run("steer", "sim", "--car", "wide", "--record", home / "tub", "--laps", 4.5)
    images = (home / f"tub/images/{n}_cam_image_array_.jpg" for n in range(0, 600, 60))
    car.frames = np.array([decode_jpeg(image.read_bytes()) for image in images])
    np.save(home / "frames.npy", car.frames)
    car.run("steer", "add", home / "tub")
    car.set(train=TINY["train"])
    car.run("dvc", "repro")
    car.run("steer", "promote", 1, "--force")
    car.before = {
        "recordings": car.run("steer", "recordings"),
        "versions": versions(car),
        "predictions": steering(car, PREDICT, "Production"),
        "steering": steering(car, ACT)[0],
    }
    upgrade(car)
    return car


def test_every_name_that_the_last_releases_scripts_import_is_there(tmp_path):
    imports = [
        (node.module, alias.name)
        for script in source_of("0.3", tmp_path).glob("stages/*.py")
        for node in ast.walk(ast.parse(script.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("steer")
        for alias in node.names
    ]
    assert imports
    for module, name in imports:
        assert hasattr(importlib.import_module(module), name), f"{module}.{name}"


@pytest.mark.slow
def test_the_upgrade_keeps_what_was_edited_and_updates_the_rest(project):
    assert f"Updated stages/{UNEDITED}" in project.upgrading
    for script in project.root.glob("stages/*.py"):
        is_todays = script.read_bytes() == (ROOT / "stages" / script.name).read_bytes()
        assert is_todays != (script.name in project.edited)


@pytest.mark.slow
def test_its_parameters_stay_and_any_new_ones_keep_its_behaviour(project):
    now = json.loads(project.run("python", "-c", PARAMETERS))
    for section, values in project.before["parameters"].items():
        assert values.items() <= now[section].items()
    if project.release == "0.2":
        assert (now["train"]["start_from"], now["filter"]["follow"]) == ("scratch", "driver")
        assert now["evaluate"]["grades"] == ["lake", "rolling", "hills"]


@pytest.mark.slow
def test_its_recordings_versions_and_reports_open(project):
    assert project.run("steer", "recordings") == project.before["recordings"]
    assert versions(project) == project.before["versions"]
    assert [row[-1] for row in versions(project)] == ["Production", "earlier"]
    assert "Version 2" in report(project, 2)


@pytest.mark.slow
def test_its_stored_mlflow_models_load_and_steer_as_they_did(project):
    production, first, second = project.before["predictions"]
    assert steering(project, PREDICT, "Production", 1, 2) == [production, first, second]
    assert production == first != second


@pytest.mark.slow
def test_its_production_drives_with_the_same_angles(project, tmp_path):
    assert len(set(project.before["angles"])) == len(CURVATURES_PER_M)
    assert angles(project) == project.before["angles"]
    updated = project.copy(tmp_path / "project")
    updated.env = project.env
    shutil.copy(ROOT / "stages/drive.py", updated.root / "stages")
    assert angles(updated, "--model", "models:/steer/Production") == project.before["angles"]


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


@pytest.mark.slow
def test_its_pipeline_runs_with_its_parameters_and_any_edited_scripts(project):
    output = project.run("dvc", "repro")
    assert len(stages_run(output)) == 9
    for stage in stages_run(output):
        assert (f"My own {stage}.py." in output) == (f"{stage}.py" in project.edited)
    assert "warning" not in output.lower()
    assert project.production() == 1
    assert list(project.runs().values()) == ["FINISHED"] * 3
    parent = ModelCard.load(project.root / "models/candidate").parent
    assert parent == {"0.2": "", "0.3": "base"}[project.release]


@pytest.mark.slow
def test_a_cars_tub_version_and_report_open(car):
    assert car.run("steer", "recordings") == car.before["recordings"]
    for now, then in zip(versions(car), car.before["versions"], strict=True):
        then[2], share = "-", float(then[5]) / USUAL_LANE_M  # it is now shown in its own units
        assert float(now[5]) == pytest.approx(100 * share, abs=0.7)
        assert now[:5] + now[6:] == then[:5] + then[6:]
    assert "Version 1" in report(car, 1)


@pytest.mark.slow
def test_a_cars_production_steers_as_it_did_in_every_form(car):
    before = car.before["steering"]
    assert np.ptp(before) > 0.1
    assert steering(car, PREDICT, "Production") == car.before["predictions"]
    assert steering(car, ACT) == [pytest.approx(before, abs=1e-3)]
    car.run("steer", "export", "production", "--format", "donkeycar", "pilot.tflite", "--force")
    exported = DonkeycarPilot(car.root / "pilot.tflite")
    assert [exported.act(frame).steering for frame in car.frames] == pytest.approx(before, abs=1e-3)


@pytest.mark.slow
def test_a_cars_pipeline_runs_and_its_production_is_still_the_rival(car):
    output = car.run("dvc", "repro")
    assert {"merge", "train", "promote"} <= set(stages_run(output))
    assert "another car" not in output
    assert "version 1" in car.run("steer", "compare", 1)
