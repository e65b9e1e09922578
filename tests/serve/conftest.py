import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from steer import cli
from tests.serve.parts import write_model
from tests.serve.unity import drive_server

ROOT = Path(__file__).parent.parent.parent


@pytest.fixture(scope="session")
def env():
    """For subprocesses: this checkout's code, and no store but the test project's own."""
    kept = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    return {**kept, "PYTHONPATH": str(ROOT)}


def new_project(folder):
    shutil.copytree(ROOT / "stages", folder / "stages")
    for name in ("dvc.yaml", "params.yaml"):
        shutil.copy(ROOT / name, folder)
    write_model(folder / "model.tflite")
    return folder


@pytest.fixture
def project(tmp_path):
    """A project with no store, and a model.tflite that steers by red minus blue."""
    return new_project(tmp_path)


@pytest.fixture
def registered(project, monkeypatch):
    """The same with a store, whose Production is version 1: that model, judged at 12 mph."""
    from tests.serve.registry import promote, register

    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    (project / ".dvc").mkdir()
    (project / ".dvc/config").write_text("[core]\nno_scm = true\nanalytics = false\n")
    promote(project, register(project, 1.0, 12.0))
    return project


@pytest.fixture
def steer(project, monkeypatch, capsys):
    """Run the `steer` command in the project, and give what it prints."""
    monkeypatch.chdir(project)

    def steer(*arguments):
        monkeypatch.setattr("sys.argv", ["steer", *map(str, arguments)])
        cli.main()
        return capsys.readouterr().out

    return steer


@pytest.fixture
def run(project, env):
    """Run `python ARGUMENTS` in the project, to its end."""

    def run(*arguments):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=project, env=env, text=True, capture_output=True, timeout=300
        )
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def server(tmp_path_factory, env):
    folder = new_project(tmp_path_factory.mktemp("served"))
    with drive_server("model.tflite", "--speed", 20, cwd=folder, env=env) as running:
        yield running
    assert "Traceback" not in running.output
