import json
import sys

import pandas as pd
import pytest

from stages import merge
from steer.cli import main
from tests.recordings.builders import new_project


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = new_project(tmp_path / "project")
    monkeypatch.chdir(project.root)
    return project


@pytest.fixture
def steer(monkeypatch, capsys):
    """Run the command and return what it printed. A refusal raises SystemExit with its message."""

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["steer", *map(str, arguments)])
        main()
        return capsys.readouterr().out

    return run


@pytest.fixture
def inspect(steer):
    return lambda path: json.loads(steer("inspect", "--json", path))["recordings"]


@pytest.fixture
def merged(project):
    """Run the merge stage and return its table."""

    def run():
        merge.main()
        return pd.read_parquet(project.merged_rows)

    return run
