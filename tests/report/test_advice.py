from dataclasses import replace

import numpy as np
import pytest

from steer.report.advice import advise
from steer.report.disagreements import Disagreement
from tests.report.parts import facts, losses, params, recordings, road, site

LEFT, RIGHT, STRAIGHT = site(-0.03), site(0.03), site(0.002)
MIXED = [LEFT, RIGHT, STRAIGHT]


def tracks(**sites):
    weathers = ("clear", "fog", "rain", "dusk")
    return [road(sites.get(weather, ()), "track", groups=("lake", weather)) for weather in weathers]


def lap(left_rows, right_rows, **columns):
    steering = np.r_[[-0.2] * left_rows, [0.2] * right_rows, [0.0] * (101 - left_rows - right_rows)]
    return recordings(steering=steering, **columns)


def dropped(reason, count):
    return recordings(drop_reason=[reason] * count + [""] * (101 - count))


# The title, the figure that it quotes, what brings it on, and near misses that must not.
CASES = [
    ("It has hardly learnt to steer", "25 interventions",
     {"metrics": {"replay.interventions": 25}, "roads": [road([LEFT] * 3)]},
     [{"metrics": {"replay.interventions": 15}},
      {"metrics": {"test.replay.interventions": 25}},
      {"metrics": {"track.departures": 25}, "gating": ["replay"]}]),
    ("It does not steer back to the middle", "0.005",
     {"metrics": {"offline.side_response_per_m": 0.005}},
     [{"metrics": {"offline.side_response_per_m": 0.03}}]),
    ("Replay may flatter it", "0.250 a metre on warped frames, and by 0.100",
     {"metrics": {"offline.warp_response_per_m": 0.25}},
     [{"metrics": {"offline.warp_response_per_m": 0.15}}]),
    ("It fails mostly on right-hand bends", "3 of the 4",
     {"roads": [road([RIGHT, RIGHT, RIGHT, LEFT])]},
     [{"roads": [road([RIGHT, RIGHT])]},
      {"roads": [road([RIGHT, RIGHT, RIGHT, LEFT, LEFT])]},
      {"roads": [road([RIGHT] * 3, split="test")]},
      {"roads": [road([RIGHT] * 3, "track")], "gating": ["replay"]}]),
    ("It fails mostly on left-hand bends", "3 of the 3", {"roads": [road([LEFT] * 3)]}, []),
    ("It fails mostly on straights", "recovery laps", {"roads": [road([STRAIGHT] * 3)]}, []),
    ("It fails mostly on fog tracks", "1 of the 4 tracks",
     {"roads": tracks(fog=MIXED)},
     [{"roads": tracks(fog=MIXED, rain=MIXED)}]),
    ("Too few right-hand bends", "10% turn right",
     {"rows": lap(45, 5)},
     [{"rows": lap(30, 20)}, {"rows": lap(0, 0)}, {"rows": lap(45, 5, kind="recovery-right")}]),
    ("Too few left-hand bends", "balance.flip_chance",
     {"rows": lap(0, 50), "params": params(balance__flip_chance=0.0)}, []),
    ("Much is lost of", "40% of its rows are dropped, mostly as “standstill”",
     {"rows": dropped("standstill", 40)},
     [{"rows": dropped("standstill", 10)}, {"rows": dropped("outward steering", 40)}]),
    ("Check the suspect stretches", "0.60",
     {"disagreements": [Disagreement("road", 1, 9, 0.6, [])]},
     [{"disagreements": [Disagreement("road", 1, 9, 0.1, [])]}]),
    ("The last epoch may not be the best", "0.0200 in epoch 2",
     {"losses": losses(0.03, 0.02, 0.03), "params": params(train__checkpoint="last")},
     [{"losses": losses(0.03, 0.02, 0.03), "params": params(train__checkpoint="best_driver")},
      {"losses": losses(np.nan, np.nan)}, {"losses": losses()}]),
    ("Record your own track", "steer add",
     {"rows": recordings().assign(simulated=True), "gating": ["track"]}, []),
    ("Record longer laps", "three unbroken minutes", {"gating": ["track"]}, []),
    ("Keep one recording for the test", "--test-only",
     {"rows": recordings().query("split != 'test'")}, []),
]  # fmt: skip


def test_a_sound_run_gets_no_advice():
    assert advise(facts()) == []


@pytest.mark.parametrize(("title", "figure", "cause", "misses"), CASES, ids=[c[0] for c in CASES])
def test_advice_follows_from_its_figure_alone(title, figure, cause, misses):
    [advice] = advise(facts(**cause))
    assert advice.title == title
    assert figure in advice.text
    for miss in misses:
        assert advise(facts(**miss)) == [], miss


def test_a_model_from_elsewhere_is_advised_on_its_driving_only():
    run = facts(roads=[road([LEFT] * 3)], rows=lap(45, 5))
    assert len(advise(run)) == 2
    [advice] = advise(replace(run, training=None))
    assert "left-hand bends" in advice.title


def test_advice_names_the_recording_its_places_what_they_share_and_one_remedy():
    shaded = [replace(site(0.05), row=row, traits=["shadow"]) for row in (900, 120, 340)]
    roads = [road(shaded, "replay", groups=("jungle",)), road([site()], "replay")]
    (advice,) = advise(facts(roads=roads))
    assert advice.recording == "jungle"
    assert "3 of the 4 places" in advice.text and "row 120, 340, 900" in advice.text
    assert "3 are in shadow and 3 are in bends" in advice.text and "that shade" in advice.text
