"""recipe, import-model, compare and drive, in a copy of the project that has never been run."""

import csv

import pytest

from steer.car.images import decode_jpeg
from tests.keras_import.old_files import KERAS_1, OldNet, lambda_layer
from tests.pipeline.clone import Clone, bend, write_winding_road

pytestmark = pytest.mark.slow


def test_a_recipe_and_an_old_model_are_compared(tmp_path):
    clone = Clone.create(tmp_path / "project")
    clone.run("steer", "add", write_winding_road(tmp_path / "winding", seconds=50))
    assert "no model to compare" in clone.run("steer", "compare", fails=True)
    clone.run("steer", "recipe", "vgg", "-S", "train.epochs=2", "-S", "train.max_samples=128")

    net = OldNet(KERAS_1, first=[lambda_layer()])
    old, scale = net.save_pair(tmp_path / "model.json"), ("--divide-by", "255", "--offset", "-0.5")
    assert "--divide-by" in clone.run("steer", "import-model", old, fails=True)
    assert "imported-model is version 2" in clone.run("steer", "import-model", old, *scale)
    with clone.driving(str(old), *scale) as steer:
        expected = net(decode_jpeg(bend(0.02)) / 255 - 0.5)
        assert steer(bend(0.02)) == pytest.approx(expected, abs=1e-3)

    def table():
        with (clone.root / "build/compare/validation.csv").open() as file:
            return list(csv.DictReader(file))

    # The recipe was judged by the driver's line, and the imported model has today's scores.
    said = clone.run("steer", "compare")
    assert said.count("Driving") == 1 and "Driving version 1" in said
    vgg, imported, never = table()
    assert (vgg["model"], vgg["parameters"], vgg["capped"]) == ("version 1 (vgg)", "205137", "yes")
    assert len({row["offline.mse"] for row in (vgg, imported, never)}) == 3
    assert (clone.root / "build/compare/validation.png").is_file()
    clone.run("steer", "compare", old, "vgg", *scale)
    assert table()[0]["offline.mse"] == imported["offline.mse"]

    clone.set(evaluate={"speed_mph": 20})
    assert "Driving vgg" in clone.run("steer", "compare", "vgg")
    assert table()[0]["track.jerk_mps3"] != vgg["track.jerk_mps3"]
    assert "Driving" not in clone.run("steer", "compare", "1")
    assert "no version or experiment 'vg'" in clone.run("steer", "compare", "vg", fails=True)
