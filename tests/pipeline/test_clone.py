"""From laps by a driver who keeps to the right, to a promoted model that does the same."""

import json
import re

import pytest

from benchmarks.clones import likeness
from steer.pilot.network import Network
from steer.sim.scenarios import Scenario
from tests.pipeline.clone import Clone

pytestmark = pytest.mark.slow


def test_a_clone_replaces_a_model_that_follows_the_road_and_drives_as_its_driver_does(tmp_path):
    clone, laps = Clone.create(tmp_path / "project"), tmp_path / "laps"
    clone.set(simulate={"snapshots": 2000, "grades": ["lake", "rolling"]})
    clone.set(balance={"simulated_share": 0.7}, train={"epochs": 1, "samples_per_epoch": 500})
    clone.set(evaluate={"tracks": 2, "track_m": 250})
    clone.run(
        "steer",
        "sim",
        "--record",
        laps,
        "--driver",
        "keeps-right",
        "--speed",
        20,
        "--distance",
        900,
    )
    clone.run("steer", "add", laps)
    assert "Judged by the road's centre" in clone.run("dvc", "repro")
    by_road = json.loads((clone.root / "models/scorecard.json").read_text())
    clone.commit()

    idle = ("-S", "filter.smooth_s=5", "-S", "balance.side_correction=0.25")
    said = clone.run("dvc", "exp", "run", "--temp", *idle)
    assert re.search(
        r"changing filter.smooth_s, balance.side_correction does nothing.*Trained", said, re.S
    )
    assert "drive alike" in clone.run("steer", "sweep", "-S", "filter.smooth_s=0,5", fails=True)

    clone.set(filter={"follow": "driver"}, train={"epochs": 2, "samples_per_epoch": 6000})
    said = clone.run("dvc", "repro")
    assert "Judged by the driver's line" in said and re.search(
        r"in place of version 1 .*\(better", said
    )
    assert (
        json.loads((clone.root / "models/scorecard.json").read_text())["scenarios"]
        != by_road["scenarios"]
    )
    network = Network(clone.root / "models/production/model.tflite")
    found = likeness(network, "keeps-right", Scenario(1, "lake", "clear"))
    assert found["departures"] == 0 and found["off the line, m"] < 0.4
    assert found["mph"] == pytest.approx(20, rel=0.1)
    clone.run("steer", "export", "production", "--format", "litert", "clone.tflite")

    clone.set(
        filter={"follow": "road"},
        train={"start_from": "models/production", "epochs": 1, "samples_per_epoch": 100},
    )
    clone.run("dvc", "repro", "train")
    assert not Network(clone.root / "models/candidate/model.tflite").predicts_pace
