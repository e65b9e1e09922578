"""`steer sweep` and long drives, on a local Ray and on a cluster of two nodes."""

import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from steer.base.files import sha256_of
from tests.pipeline.clone import ROOT, Clone, add_own_stage, own_network, stages_run

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_spec("ray"), reason="make extras")]

# The first trial learns nothing, the second diverges and the third drives.
SWEEP = (
    "steer", "sweep", "--name", "rate", "-S", "train.learning_rate=1e-9,1e20,0.003",
    "-S", "train.start_from=scratch", "-S", "train.network=deep",
    "-S", "train.samples_per_epoch=1200", "-S", """balance.shares=["it's $HOME*=1"]""",
)  # fmt: skip
STATUSES = [
    ("rate", "FINISHED"),
    ("rate-1", "FINISHED"),
    ("rate-2", "FAILED"),
    ("rate-3", "FINISHED"),
]


def workspace(clone):
    """Every file but the store's and DVC's own notes."""
    aside = re.compile(r"mlflow\.db|mlruns|\.steer|\.git/|\.dvc/tmp|.*__pycache__")
    files = {path.relative_to(clone.root).as_posix(): path for path in clone.root.rglob("*")}
    return {
        name: sha256_of(p) for name, p in files.items() if p.is_file() and not aside.match(name)
    }


def statuses(clone):
    return sorted(run for run in clone.runs().items() if not run[0].startswith("repro"))


def results(clone, trial):
    metrics = clone.logged("latest_metrics", trial)
    del metrics["train.time_s"]
    return clone.logged("tags", trial)["model_sha256"], clone.logged("params", trial), metrics


@pytest.fixture(scope="module", autouse=True)
def ray_settings():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))  # or Ray writes one in ~/.ray
        patch.setenv("RAY_worker_niceness", "0")  # or a busy machine starves the workers
        yield


@pytest.fixture(scope="module")
def swept(promoted, tmp_path_factory):
    clone = promoted.copy(tmp_path_factory.mktemp("sweep") / "project")
    clone.before = workspace(clone)
    clone.output = clone.run(*SWEEP)
    return clone


@pytest.fixture(scope="module")
def cluster():
    with tempfile.TemporaryDirectory() as folder:  # pytest's are too long for a socket's path
        command = [sys.executable, "-m", "tests.pipeline.ray_nodes", folder]
        env, pipe = Clone(ROOT).env | {"RAY_TMPDIR": folder}, subprocess.PIPE
        with subprocess.Popen(command, cwd=ROOT, env=env, stdin=pipe, stdout=pipe) as nodes:
            address = nodes.stdout.readline().decode().strip()
            assert address.startswith("127.0.0.1:")
            yield SimpleNamespace(address=address, pid=nodes.pid, folder=Path(folder))


def test_each_trial_is_a_child_run_and_a_failure_loses_no_other(swept):
    assert statuses(swept) == STATUSES
    [(parent,)] = swept.query("select run_uuid from runs where name = 'rate'")
    for trial in ("rate-1", "rate-2", "rate-3"):
        assert swept.logged("tags", trial)["mlflow.parentRunId"] == parent
    assert "diverged" in swept.logged("tags", "rate-2")["error"]
    assert swept.logged("params", "rate-2")["train.learning_rate"] == "1e+20"
    steps = "select step from metrics join runs using (run_uuid) where name = ? and key = 'loss'"
    assert sorted(swept.query(steps, "v2 rate-3")) == [(1,), (2,)]


def test_the_better_driver_wins(swept):
    idle, winner = (swept.logged("latest_metrics", trial) for trial in ("rate-1", "rate-3"))
    assert winner["replay.interventions_2m"] < idle["replay.interventions_2m"]
    assert (winner["rank"], idle["rank"]) == (1, 2)
    assert swept.logged("tags", "rate")["winner"] == "rate-3"
    assert "rate-3" in swept.run("steer", "models")


def test_the_workspace_and_production_stay_and_shared_stages_run_once(swept):
    assert workspace(swept) == swept.before
    assert swept.production() == 1
    assert "shares simulate, merge, validate, survey, filter, balance.\n" in swept.output
    assert not list((swept.root / ".steer/sweeps").glob("*/"))


def test_the_printed_line_makes_the_winner_again(swept, tmp_path):
    clone = swept.copy(tmp_path / "project")
    (line,) = re.findall(r"^  (dvc exp run .*)", swept.output, re.MULTILINE)
    assert "train" in stages_run(clone.run("sh", "-c", line))
    sha256, _, metrics = results(swept, "rate-3")
    assert sha256_of(clone.root / "models/candidate/model.tflite") == sha256
    assert clone.metrics("evaluate").items() <= metrics.items()


def test_trials_on_different_scenarios_are_ranked_apart(clone):
    output = clone.run("steer", "sweep", "-n", "speed", "-S", "evaluate.speed_mph=10,20")
    assert "balance, train.\n" in output
    assert clone.logged("tags", "speed")["winner"] == "speed-1 speed-2"


def test_a_worker_is_sent_the_version_to_tune(clone):
    clone.run("steer", "sweep", "-n", "child", "-S", "train.start_from=1")
    parent = sha256_of(clone.root / "models/production/model.tflite")
    assert clone.logged("tags", "child-1")["parent_sha256"] == parent
    assert clone.logged("params", "child-1")["train.start_from"] == "1"


def test_a_worker_is_sent_the_projects_own_network(clone):
    (clone.root / "mine.py").write_text(own_network(4))
    clone.set(train={"epochs": 1, "samples_per_epoch": 64})
    clone.run("steer", "sweep", "-n", "own", "-S", "train.network=mine.py:build")
    assert clone.runs()["own-1"] == "FINISHED"
    assert clone.logged("params", "own-1")["train.network"] == "mine.py:build"


def test_an_interrupted_sweep_of_the_users_own_stage_goes_on(clone):
    add_own_stage(clone)
    clone.set(promote={"limits": ["twitch.change > 0"]})
    command = "steer", "sweep", "-S", "twitch.quantile=0,0.9,1"
    options = {"cwd": clone.root, "env": clone.env, "stdout": subprocess.PIPE, "text": True}
    # A background job's children would ignore Ctrl-C.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, start_new_session=True, **options) as first:
        name = next(line for line in first.stdout if line.startswith("[1/3]")).split()[1][:-2]
        while len(statuses(clone)) < 2 or statuses(clone)[1][1] != "FINISHED":
            time.sleep(0.1)
        children = psutil.Process(first.pid).children(recursive=True)
        os.killpg(first.pid, signal.SIGINT)
        first.stdout.read()
    assert first.returncode == 130 and not psutil.wait_procs(children, 30)[1]
    assert statuses(clone) == [(name, "KILLED"), (f"{name}-1", "FINISHED")]
    (clone.root / "twitch.py").write_text("raise SystemExit(1)")  # it has its own copy

    output = clone.run(*command)
    assert f"Going on with the sweep {name}" in output
    trials = [f"{name}-{number}" for number in (1, 2, 3)]
    assert statuses(clone) == [(each, "FINISHED") for each in (name, *trials)]
    least, usual, most = (clone.logged("latest_metrics", trial) for trial in trials)
    assert 0 == least["twitch.change"] < usual["twitch.change"] <= most["twitch.change"]
    assert clone.logged("params", trials[1])["twitch.quantile"] == "0.9"
    assert least["rank"] == 3 and f"{trials[0]} is outside your limit" in output


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(swept, clone, cluster):
    with (clone.root / "stages/simulate.py").open("a") as script:
        script.write("# Edited, so that nothing in the workspace is up to date.\n")
    used, killed = set(), None
    with ThreadPoolExecutor(1) as pool:
        sweeping = pool.submit(clone.run, *SWEEP, "--ray", cluster.address)
        while not sweeping.done():
            for process in psutil.Process(cluster.pid).children(recursive=True):
                with suppress(psutil.Error):
                    if process.cmdline()[-1:] == ["stages.train"]:
                        folder = Path(process.cwd())
                        used.add(folder.parent.name)
                        if not killed and (folder / "mlflow.db").exists():
                            killed = process
                            next(p for p in process.parents() if "ray::" in p.cmdline()[0]).kill()
            time.sleep(0.5)
    assert sweeping.result().count("was lost. Trying again.") == 1
    assert used == {"head", "second"} and "trainable" not in sweeping.result()  # Tune is silent
    assert statuses(clone) == STATUSES
    for trial in ("rate-1", "rate-3"):
        assert results(clone, trial) == results(swept, trial)


def test_tracks_driven_on_a_cluster_score_as_they_do_here(clone, cluster):
    clone.set(evaluate={"tracks": 4})
    scorecards = []
    for options in ([], ["--ray", cluster.address]):
        clone.run("steer", "compare", "1", *options)
        (kept,) = (clone.root / ".steer/scores").glob("*[0-9a-f][0-9a-f].json")  # not the gate's
        scorecards.append(json.loads(kept.read_text()))
        kept.unlink()
        shutil.rmtree(clone.root / ".steer/drives")
    assert scorecards[0]["metrics"]["track.km"] > 0.1
    assert scorecards[0] == scorecards[1]


def test_a_wrong_address_is_reported_and_leaves_no_run(clone):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        assert "no Ray cluster answers" in clone.run(*SWEEP, "--ray", address, fails=True)
    assert "not a Ray address" in clone.run(*SWEEP, "--ray", "6379", fails=True)
    assert statuses(clone) == []
