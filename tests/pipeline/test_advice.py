"""Advice on real runs: its cause is planted, and then its remedy is followed."""

import json
import re

import pytest

from tests.pipeline.clone import write_winding_road
from tests.pipeline.pages import report_of

pytestmark = pytest.mark.slow


def advice_of(clone):
    return re.search(r'(?s)<section id="advice".*?</section>', report_of(clone).read_text())[0]


def repro(clone):
    """Its advice and its scores."""
    clone.run("dvc", "repro")
    return advice_of(clone), json.loads((clone.root / "models/scorecard.json").read_text())[
        "metrics"
    ]


def test_a_sound_run_is_only_asked_for_a_test_recording(promoted):
    assert re.findall("<h3>(.*?) ?<", advice_of(promoted)) == ["Keep one recording for the test"]


def test_a_model_that_has_hardly_learnt_gains_from_more_epochs(clone):
    brief = {"epochs": 1, "samples_per_epoch": 128, "learning_rate": 0.0005}
    clone.set(train={"start_from": "scratch", "network": "deep", **brief})
    advice, before = repro(clone)
    assert "hardly learnt" in advice
    clone.set(train={"epochs": 40})
    advice, after = repro(clone)
    assert "hardly learnt" not in advice
    assert after["replay.interventions"] < before["replay.interventions"] / 2


def test_a_short_recording_with_a_long_wait_is_named_until_a_better_one_replaces_it(
    clone, tmp_path
):
    log = write_winding_road(tmp_path / "short", seconds=20) / "driving_log.csv"
    log.write_text(log.read_text().replace("0.2,0,20\n", "0,0,0\n", 40))
    clone.run("steer", "remove", "winding")
    clone.run("steer", "add", log.parent)
    advice, _ = repro(clone)
    assert "Record longer laps" in advice and "41% of its rows are dropped" in advice
    clone.run("steer", "remove", "short")
    clone.run("steer", "add", write_winding_road(tmp_path / "long"))
    advice, _ = repro(clone)
    assert "Record longer laps" not in advice and "Much is lost" not in advice
