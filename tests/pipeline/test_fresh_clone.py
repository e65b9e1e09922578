"""What the README promises first: `make`, with no recording, ends with a model that drives."""

import subprocess

import pytest

from tests.pipeline.clone import ROOT, Clone

pytestmark = pytest.mark.slow


def test_make_installs_and_promotes_a_model_that_stays_on_the_road(tmp_path):
    subprocess.run(["git", "clone", "-q", ROOT, tmp_path / "steer"], check=True)
    clone = Clone(tmp_path / "steer")
    del clone.env["PYTHONPATH"]
    output = clone.run("make")
    assert "Promoted version 1 to Production" in output
    assert "source .venv/bin/activate" in output
    assert clone.metrics("evaluate")["track.departures"] == 0
    assert sum(path.stat().st_size for path in clone.root.glob("data/**/*")) < 500e6
