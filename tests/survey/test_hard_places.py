import numpy as np
import pandas as pd
import pytest

from steer.car.images import encode_jpeg
from steer.dataset.balance import make_samples, mark_unused
from steer.dataset.frames import Frames, packing
from steer.sim.scenarios import scenarios
from steer.sim.world import TrackWorld
from steer.survey.hard_places import at_hard_places
from tests.scenes import road_rows

LAP_M = np.arange(201)  # a person's rows, at 10 m/s
DRIVE_M = np.arange(0, 150, 0.75)  # a slower model's, which end in a takeover


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    """Of that lap, of that drive half a metre to its right, and of a lap of another track."""
    one, other = (TrackWorld(each, 200, 10) for each in scenarios("train", 2))
    folder = tmp_path_factory.mktemp("frames")
    with packing(folder) as append:
        for world, places_m, offset_m in ((one, LAP_M, 0), (one, DRIVE_M, 0.5), (other, LAP_M, 0)):
            for along_m in places_m:
                world.place(float(along_m), offset_m)
                append(encode_jpeg(world.frame()))
    return Frames(folder)


def marked_m(frames, lap=None, drive=None):
    driven = road_rows(20, recording="drive", kind="pilot", center=201 + LAP_M).iloc[:200]
    driven.loc[199, "event"] = "takeover"
    own = road_rows(20, center=LAP_M).assign(**lap or {})
    rows = pd.concat([own, driven.assign(**drive or {})], ignore_index=True)
    return np.flatnonzero(at_hard_places(rows, frames))


def test_a_persons_lap_is_marked_from_before_the_failure_until_after_it(frames):
    marked = marked_m(frames)
    assert set(range(130, 156)) <= set(marked) <= set(range(90, 180))


@pytest.mark.parametrize(
    "changes",
    [
        {"lap": {"center": 401 + LAP_M}},
        {"lap": {"split": "validation"}},
        {"drive": {"cut": True}},
        {"drive": {"split": "test"}},
        {"drive": {"reference": "truth"}},
        {"drive": {"event": ""}},
    ],
    ids=["another track", "held out", "cut", "a test-only drive", "a true offset", "no failure"],
)
def test_nothing_else_is_marked(frames, changes):
    assert not len(marked_m(frames, **changes))


def test_a_marked_row_counts_twenty_times(params_with):
    settings = params_with({}).balance
    rows = mark_unused(road_rows(20).assign(hard_place=LAP_M == 7), settings)
    weights = make_samples(rows, settings, np.random.default_rng(0))["weight"]
    assert weights[7] / weights[8] == pytest.approx(20)
