import csv
import io

import pytest
from PIL import Image

from steer.base.errors import SteerError
from steer.experiments.compare import plot_judges
from steer.pilot.card import ModelCard
from steer.pilot.scorecard import Scorecard
from steer.report.table import ComparedModel, Comparison

METRICS = {
    "offline.mse": 0.0123,
    "offline.never_steer.mse": 0.04,
    "replay.time_s": 225.0,
    "replay.interventions_2m": 3,
    "replay.autonomy_2m": 0.92,
    "replay.never_steer.interventions_2m": 110,
    "track.km": 3.15,
    "track.interventions_1m": 0,
    "track.never_steer.interventions_1m": 250,
    "test.track.interventions_1m": 7,
}


def entry(label="vgg", metrics=METRICS, network="vgg", samples=40_000, per_epoch=0, cap=0):
    params = {"train.epochs": 10, "train.samples_per_epoch": per_epoch, "train.max_samples": cap}
    card = ModelCard("hash", network, 205_137, False, "", params, samples, 61.5)
    return ComparedModel(label, card, Scorecard("hash", "abc123", 30.0, metrics, {}))


def rows(*entries, split="validation"):
    return list(csv.DictReader(io.StringIO(Comparison(list(entries), split).as_csv())))


def test_the_table_has_each_model_beside_never_steering():
    lines = Comparison([entry()], "validation").as_text().splitlines()
    assert " ".join(lines[3].split()) == "vgg 0.0123 3 92% 0 205,137 40,000 62"
    assert " ".join(lines[4].split()) == "never steering 0.0400 110 - 250 - - -"
    assert all(words in lines[5] for words in ("abc123", "225 s", "at up to 30 mph"))
    assert len(rows(entry(), entry(network="never-steer"))) == 2


def test_test_scores_are_shown_apart():
    assert rows(entry())[0]["track.interventions_1m"] == "0"
    test = rows(entry(), split="test")[0]
    assert test["track.interventions_1m"] == "7"
    assert "offline.mse" not in test
    with pytest.raises(SteerError, match="no test road"):
        rows(entry(metrics={"offline.mse": 0.1}), split="test")


def test_what_is_not_known_is_left_empty():
    bare = ComparedModel("a.tflite", None, entry().scorecard)
    found = rows(entry(), entry(network="imported"), bare)
    assert [(row["parameters"], row["train_s"]) for row in found[:3]] == [
        ("205137", "61.5"),
        ("205137", ""),
        ("", ""),
    ]


@pytest.mark.parametrize(
    ("training", "capped"),
    [
        ({"cap": 40_005}, True),
        ({"cap": 100_000}, True),  # stopped early, after four short epochs
        ({"cap": 90_000}, False),
        ({"cap": 40_000, "per_epoch": 20_000}, True),
        ({"cap": 200_000, "per_epoch": 4_000}, False),
        ({"cap": 40_000, "samples": 0}, False),
    ],
)
def test_a_run_is_marked_only_if_the_cap_shortened_it(training, capped):
    assert ("capped" in rows(entry(**training))[0]) == capped


def test_names_stay_text_in_every_output(tmp_path):
    names = ["=1+1", "-2", "@A1", "1e5", 'a,"b"', "x|<b>*y*", "_$\\frac$", "red\x1b[31m\nline"]
    entries = [entry(name, METRICS | {"offline.mse": n / 100}) for n, name in enumerate(names)]
    assert [row["model"] for row in rows(*entries)[:5]] == ["'=1+1", "'-2", "'@A1", "'1e5", 'a,"b"']
    comparison = Comparison(entries, "validation")
    assert r"x\|\<b\>\*y\*" in comparison.as_markdown()
    assert "1e5" in comparison.as_text()
    assert r"red\x1b[31m\nline" in comparison.as_text()
    assert plot_judges(tmp_path / "plot.png", comparison.rows)
    assert Image.open(tmp_path / "plot.png").format == "PNG"


def test_one_judge_alone_leaves_no_plot(tmp_path):
    (tmp_path / "plot.png").write_text("of an earlier table")
    assert not plot_judges(tmp_path / "plot.png", Comparison([entry()], "test").rows)
    assert not (tmp_path / "plot.png").exists()
