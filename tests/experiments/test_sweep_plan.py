import os
import shlex
import shutil
import socket
import subprocess
import sys
from dataclasses import replace

import pytest
from dvc.utils.hydra import apply_overrides

from steer.base.errors import SteerError
from steer.experiments.ray import load_ray, offline
from steer.experiments.sweep.space import plan
from steer.judge.cost import ranked_figures, ranking_judges
from steer.params import load_params
from steer.pilot.scorecard import Scorecard, UnitScore
from steer.project import Project
from tests.conftest import ROOT


@pytest.fixture
def project(tmp_path):
    shutil.copy(ROOT / "params.yaml", tmp_path)
    return Project(tmp_path)


def test_a_grid_has_each_combination_once(project):
    trials = plan(project, "s", ["train.seed=range(2)", "train.view.colour=rgb,yuv-old,'rgb'"])
    assert [(t.name, t.params.train.seed, t.params.train.view.colour) for t in trials] == [
        ("s-1", 0, "rgb"), ("s-2", 0, "yuv-old"), ("s-3", 1, "rgb"), ("s-4", 1, "yuv-old"),
    ]  # fmt: skip


def test_random_draws_follow_the_seed_and_their_distributions(project):
    space = ["train.learning_rate=tag(log,interval(1e-6,1e-2))", "train.epochs=int(interval(1,3))"]
    drawn = [trial.params.train for trial in plan(project, "s", space, 30)]
    assert {train.epochs for train in drawn} == {1, 2, 3}
    rates = sorted(train.learning_rate for train in drawn)
    assert 1e-6 <= rates[0] < rates[15] < 1e-3 < rates[-1] <= 1e-2
    assert [trial.params.train for trial in plan(project, "s", space, 2)] == drawn[:2]
    assert plan(project, "s", space, 1, seed=1)[0].params.train != drawn[0]


def test_a_small_space_is_not_drawn_twice(project):
    assert len(plan(project, "s", ["train.seed=1,2"], 5)) == 2


def test_the_printed_command_gives_dvc_the_trials_parameters(project):
    (trial,) = plan(project, "s", [
        """balance.shares=["été's $HOME; *=0.5"]""", "train.learning_rate=1e-5",
        "train.view={height:48}", "evaluate.slow_for_bends=true",
    ])  # fmt: skip
    assert trial.params.balance.shares == ["été's $HOME; *=0.5"]
    assert trial.params != project.params()
    apply_overrides(project.params_file, shlex.split(trial.command)[4::2])
    assert load_params(project.params_file) == trial.params


@pytest.mark.parametrize(
    ("overrides", "count", "message"),
    [
        (["train.epoch=1,2"], None, "did you mean train.epochs"),
        (["train.epochs=1,0"], None, "train.epochs is 0"),
        (["train.epochs"], None, "cannot read"),
        (["train.epochs=1", "train.epochs=2"], None, "given twice"),
        (["promote.confidence=0.8,0.9"], None, "never promotes"),
        (["balance.zoom=interval(0,0.5)"], None, "--random"),
        (["balance.zoom=tag(log,interval(0,0.5))"], 2, "above 0"),
        (["train.seed=range(0)"], None, "1 to 1000 values"),
        (["train.seed=range(4000000000)"], None, "1 to 1000 values"),
        (["train.network=glob(*)"], None, "1 to 1000 values"),
        (["train.seed=range(50)", "train.epochs=range(1,51)"], None, "2,500 trials"),
        (["train.seed=1,2"], 0, "--random takes"),
    ],
)
def test_bad_searches_are_refused(project, overrides, count, message):
    with pytest.raises(SteerError, match=message):
        plan(project, "s", overrides, count)


def test_without_ray_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(SteerError, match="make extras"):
        load_ray()


def test_what_starts_offline_calls_only_the_refusing_socket_whatever_the_users_proxy(monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", "http://127.0.0.1:1")
    monkeypatch.setenv("NO_PROXY", "*")
    monkeypatch.delenv("http_proxy", raising=False)
    before = dict(os.environ)
    with socket.create_server(("127.0.0.1", 0)) as service, socket.socket() as refusing:
        service.setblocking(False)
        address = f"http://127.0.0.1:{service.getsockname()[1]}"
        call = f"import requests; requests.get({address!r}, timeout=5)"
        with offline(refusing) as users:
            said = subprocess.run([sys.executable, "-c", call], capture_output=True, text=True)
        assert "ProxyError" in said.stderr and f"port={refusing.getsockname()[1]}" in said.stderr
        with pytest.raises(BlockingIOError):
            service.accept()
    assert users["http_proxy"] == "http://127.0.0.1:1" and os.environ == before


def scorecard(departures, offset_m, gating=("track",), replay=0, on_test=0):
    units = {
        "replay": [UnitScore("lap:1-9", 30, 30, replay, 0, replay, "lap")],
        "track": [UnitScore("lake-fog-1", 30, 30, 5, offset_m, departures, "lake")],
    }
    gates = {judge: units.pop(judge) for judge in gating}
    return Scorecard("0" * 64, "same", 30, {"test.track.departures": on_test}, gates, True, units)


def test_staying_on_the_road_outranks_offset_and_only_gating_validation_scores_count():
    best = scorecard(0, 0.2, replay=9, on_test=9)
    cards = [scorecard(1, 0.1), scorecard(0, 0.3), best]
    judges = ranking_judges(cards)
    assert sorted(cards, key=lambda card: ranked_figures(card, judges)) == cards[::-1]
    assert ranking_judges([best, scorecard(0, 0.1, gating=["replay"])]) == ["replay", "track"]
    with pytest.raises(ValueError, match="same scenarios"):
        ranking_judges([best, replace(best, scenarios="other")])
