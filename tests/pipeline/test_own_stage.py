"""docs/how-to/own-stage.md, as it is written; and the CI workflow on that project."""

import os
import re
import subprocess

import pytest

from steer.base.yaml import read_yaml
from tests.pipeline.clone import ROOT, Clone, add_own_stage, stages_run

WORKFLOW = ROOT / ".github/workflows/verdict.yml"
TOO_STRICT = {"limits": ["twitch.change <= 0.001"]}


@pytest.fixture(scope="module")
def extended(promoted, tmp_path_factory):
    clone = promoted.copy(tmp_path_factory.mktemp("own") / "project")
    add_own_stage(clone)
    clone.output = clone.run("dvc", "repro")
    clone.commit()
    return clone


@pytest.mark.slow
def test_a_stage_below_promote_reaches_the_run_the_table_and_the_report(extended):
    assert stages_run(extended.output) == ["promote", "twitch"]
    change, (run,) = extended.metrics("twitch")["change"], extended.runs()
    assert change > 0.001
    assert extended.logged("latest_metrics", run)["twitch.change"] == change
    assert extended.logged("params", run)["twitch.quantile"] == "0.95"
    assert re.search(
        rf"twitch.change +{change:g}\ntwitch.quantile +0.95", extended.run("steer", "compare")
    )
    extended.run("steer", "report", "--no-open")
    (report,) = (extended.root / "build/reports").iterdir()
    assert f"<td>twitch.change</td><td>{change:g}</td>" in report.read_text()


@pytest.mark.slow
def test_another_value_of_its_parameter_gets_a_run_of_its_own(extended, tmp_path):
    clone = extended.copy(tmp_path / "project")
    clone.run("dvc", "exp", "run", "-n", "most", "-S", "twitch.quantile=1")
    assert clone.logged("params", "most: your stages") == {"twitch.quantile": "1"}
    logged = clone.logged("latest_metrics", "most: your stages")["twitch.change"]
    assert logged == clone.metrics("twitch")["change"] > extended.metrics("twitch")["change"]


@pytest.mark.slow
def test_the_workflow_posts_the_limit_that_a_pull_request_breaks(extended, tmp_path):
    author = extended.copy(tmp_path / "author")
    author.run("dvc", "remote", "add", "--default", "shared", tmp_path / "remote")
    author.run("dvc", "push")
    author.commit()
    author.set(train={"epochs": 1, "samples_per_epoch": 640}, promote=TOO_STRICT)
    author.commit()
    author.run("git", "clone", "-q", ".", tmp_path / "runner")

    (gh := tmp_path / "bin/gh").parent.mkdir()
    gh.write_text(
        '#!/bin/sh\n[ "$1 $2 $3 $4" = "pr comment 7 --body-file" ] && cp "$5" ../comment.md\n'
    )
    gh.chmod(0o755)
    runner = Clone(tmp_path / "runner")
    runner.env["PATH"] = f"{gh.parent}{os.pathsep}{runner.env['PATH']}"
    runner.env |= {
        "NUMBER": "7",
        "IS_FORK": "false",
        "GITHUB_STEP_SUMMARY": str(tmp_path / "summary"),
    }
    steps = read_yaml(WORKFLOW)["jobs"]["verdict"]["steps"]
    said = {
        step["name"]: runner.run(
            "bash", "-eo", "pipefail", "-c", step["run"], fails=step["name"] == "Judge"
        )
        for step in steps
        if "run" in step and step["name"] != "Install"  # test_readme.py runs make
    }

    assert "merge" not in stages_run(said["Reproduce"]) and "train" in stages_run(said["Reproduce"])
    comment, change = (tmp_path / "comment.md").read_text(), runner.metrics("twitch")["change"]
    reason = f"outside your limit: twitch.change is {change:g}, and the limit is <= 0.001"
    assert f"    The gate would refuse version 2 (pull-request) ({reason})." in comment
    assert "| version 1, Production" in comment and "| twitch.change" in comment
    assert (tmp_path / "summary").read_text() == comment and runner.production() == 1

    assert f"Version 2 was not promoted ({reason})" in runner.run("dvc", "repro")
    runner.set(promote={"limits": ["twitch.change <= 1"]})
    assert "Version 2 was not promoted (worse: replay" in runner.run("dvc", "repro")


@pytest.mark.team
def test_actionlint_accepts_the_workflow():
    assert subprocess.check_output(["actionlint", WORKFLOW], text=True) == ""
