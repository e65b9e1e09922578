"""What a sweep logs, ranks and prints. Its trials run here, and tests/pipeline has those on Ray."""

import shutil
import sys
from contextlib import nullcontext

import pytest

from steer.base.files import write_text
from steer.cli import main
from steer.cli import sweep as command
from steer.experiments.sweep import search
from steer.experiments.sweep.trial import ERROR_FILE
from tests.registry.bench import Bench
from tests.registry.conftest import bench, empty_project

__all__ = ["bench", "empty_project"]

INTERVENTIONS = {"s-1": 2, "s-3": 0, "s-4": 1}  # s-2 fails


def test_an_interrupted_sweep_logs_each_trial_once_and_registers_the_winner(
    bench, empty_project, monkeypatch, capsys
):
    started = []

    def run_here(trials, archive, folder, on_end):
        for trial in trials:
            started.append(trial.name)
            if started == ["s-1", "s-2", "s-3"]:
                raise KeyboardInterrupt
            copy = Bench(shutil.copytree(empty_project, folder / trial.name), bench.judges)
            if trial.name in INTERVENTIONS:
                copy.train(len(started) / 10, INTERVENTIONS[trial.name])
            else:
                write_text(copy.root / ERROR_FILE, "train: it diverged")
            on_end(trial)

    monkeypatch.setattr(command, "load_ray", lambda: None)
    monkeypatch.setattr(search, "connected", nullcontext)
    monkeypatch.setattr(search, "pack", lambda *_: None)
    monkeypatch.setattr(search, "tune_trials", run_here)
    monkeypatch.setattr(sys, "argv", ["steer", "sweep", "-n", "s", "-S", "train.seed=range(4)"])
    with pytest.raises(SystemExit, match="130"):
        main()
    main()

    said = capsys.readouterr().out
    assert started == ["s-1", "s-2", "s-3", "s-3", "s-4"]
    assert "[2/4] s-2 failed: train: it diverged" in said and "Failed, as said above: s-2." in said
    table = [line.split()[:3] for line in said.splitlines() if line.startswith("s-")]
    assert table == [["s-3", "2", "0"], ["s-4", "3", "4"], ["s-1", "0", "8"]]
    assert [
        (run.info.run_name, run.info.status, run.data.metrics.get("rank")) for run in bench.runs()
    ] == [
        ("s", "FINISHED", None),
        ("s-1", "FINISHED", 3),
        ("s-2", "FAILED", None),
        ("v1 s-3", "FINISHED", 1),
        ("s-4", "FINISHED", 2),
    ]
    winner = bench.runs()[3]
    losses = bench.client().get_metric_history(winner.info.run_id, "loss")
    assert sorted((point.step, point.value) for point in losses) == [(1, 0.5), (2, 0.25)]
    assert bench.resolved("s-3") == winner.data.tags["model_sha256"]
