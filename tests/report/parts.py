"""The facts of a run about which there is nothing to advise, and ways to vary them."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from steer.car.images import encode_jpeg
from steer.judge.drive import Intervention, SeenFrame
from steer.params import load_params
from steer.pilot.card import ModelCard
from steer.pilot.scorecard import Scorecard
from steer.report.drives import DriveLog, InterventionSite, Road
from steer.report.facts import Conclusion, Facts, TrainingFacts
from tests.scenes import road_picture, road_rows

PARAMS_FILE = Path(__file__).parents[2] / "params.yaml"
MARKUP = "<img src=x onerror=alert(1)> & `\"q'"
METRICS = {
    "replay.interventions": 0,
    "replay.never_steer.interventions": 40,
    "track.departures": 0,
    "track.never_steer.departures": 40,
    "offline.side_response_per_m": 0.1,
}


def never_steer(frame):
    return 0.0


@cache
def params(**overrides):
    return load_params(PARAMS_FILE, {k.replace("__", "."): v for k, v in overrides.items()})


def site(bend_per_m=0.0, filmed=False):
    frames = [SeenFrame(1.0, 0.5, 0.1, encode_jpeg(road_picture()))] if filmed else []
    return InterventionSite(
        Intervention(3.0, 30.0, 2.1, 10.0, frames), 1, False, bend_per_m, None, [0.0, 30.0]
    )


def road(sites=(), judge="track", split="validation", groups=("lake",), name="road:1-100"):
    line = {"points_m": [[0, 0], [0, 100]], "half_widths_m": [4, 4], "sure": [True, True]}
    driven = {"offsets_m": [0, 0.1], "driver_m": [0, 0] if judge == "replay" else []}
    return Road(judge, split, name, groups, 100, sites=list(sites), **line, **driven)


def recordings(name="road", **columns):
    """A lap that bends both ways, and a test recording."""
    lap = road_rows(**{"recording": name, "steering": 0.2 * np.sin(np.arange(101) / 4)} | columns)
    return pd.concat([lap, road_rows(recording="other", split="test")], ignore_index=True)


def losses(*validation):
    return pd.DataFrame({"loss": 0.1, "validation_loss": validation}).assign(
        epoch=range(1, len(validation) + 1)
    )


def facts(metrics=None, gating=("replay", "track"), roads=(), **training):
    """`training` replaces fields of Training."""
    scorecard = Scorecard("a" * 64, "today", 30.0, METRICS | (metrics or {}), dict.fromkeys(gating))
    usual = TrainingFacts(params(), recordings(), losses(0.03, 0.02, 0.021), Path(), [])
    return Facts(
        "Version 1",
        ModelCard("a" * 64, "small", 1000, True, "", {}, 100, 1.0),
        scorecard,
        Conclusion(True, "first", "it clears the floor", "Drive it:", "python stages/drive.py"),
        DriveLog(sha256="a" * 64, scenarios="today", roads=list(roads), traces=[]),
        replace(usual, **training),
    )


def write_plots(folder):
    for name in ("filter", "balance", "augmented"):
        Image.fromarray(road_picture()).save(folder / f"{name}.png")
    return folder
