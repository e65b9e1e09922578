"""The tutorial's commands, as typed and in order, with a short training."""

import re

import pytest

from tests.pipeline.clone import ROOT, SMALL, Clone
from tests.pipeline.test_readme import commands_of, follow


@pytest.mark.slow
def test_the_tutorial_from_a_recording_to_an_exported_model(tmp_path):
    clone = Clone.create(tmp_path / "steer")
    clone.set(balance={"simulated_share": 0.7}, train=SMALL["train"] | {"samples_per_epoch": 500})
    clone.set(simulate={"snapshots": 500})
    clone.env["BROWSER"] = "true"
    setup, activate, *commands = commands_of(ROOT / "docs/tutorial.md")
    assert (setup[0], activate[0]) == ("make setup", "source .venv/bin/activate")
    printed = "\n".join(follow(clone, commands).values())

    for words in (
        "my-laps: sure of the road", "Promoted version 1", "<title>steer: recordings", "45 cut",
        "Experiment more-of-mine is version 2", "Each recording on its own", "MLflow",
        "Experiment like-me is version 3", "Judged by the driver's line",
        "Promoted version 2", "<title>steer: live", "this is a training track", "Added first-drive",
    ):  # fmt: skip
        assert words in printed
    assert re.search(r"steers within \S+ of version 2", printed)
    assert (tmp_path / "pilot.tflite").is_file()
