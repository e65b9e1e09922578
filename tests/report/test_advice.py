from dataclasses import replace

import pytest

from steer.report.advice import advise
from tests.report.parts import facts, recordings, road, site


def left_at(*rows, split="validation", off_road=True):
    left = replace(site().intervention, off_road=off_road)
    sites = [replace(site(), row=row, intervention=left) for row in rows]
    return [road(sites, "replay", split, groups=("jungle",))]


def dropped(reason, count):
    return recordings(drop_reason=[reason] * count + [""] * (101 - count))


# The title, the figure that it quotes, what brings it on, and near misses that must not.
def taken_over():
    rows = recordings()
    rows.loc[40, ["kind", "event"]] = "pilot", "takeover"
    return rows


CASES = [
    ("It has hardly learnt to steer", "25 interventions",
     {"metrics": {"replay.interventions": 25}, "roads": left_at(1, 2, 3)},
     [{"metrics": {"replay.interventions": 15}},
      {"metrics": {"test.replay.interventions": 25}},
      {"metrics": {"track.departures": 25}, "gating": ["replay"]}]),
    ("It leaves the road of", "120, 340, 900", {"roads": left_at(900, 120, 340)},
     [{"roads": left_at(900, 120)}, {"roads": left_at(1, 50, 99, split="test")},
      {"roads": left_at(1, 50, 99, off_road=False)}]),
    ("The survey misreads the road of", "rows 41-50",
     {"rows": recordings().assign(misjudged=lambda rows: (rows.index >= 40) & (rows.index < 50))},
     [{"rows": recordings().assign(misjudged=False)}]),
    ("Nothing is learnt from the failures in", "row 41", {"rows": taken_over()},
     [{"rows": taken_over().assign(reference="truth")},
      {"rows": taken_over().assign(hard_place=lambda rows: rows.index == 60)}]),
    ("Much is lost of", "40% of its rows are dropped, mostly as “standstill”",
     {"rows": dropped("standstill", 40)},
     [{"rows": dropped("standstill", 10)}, {"rows": dropped("outward steering", 40)}]),
    ("Record your own track", "steer add",
     {"rows": recordings().assign(simulated=True), "gating": ["track"]}, []),
    ("Record a lap of your own", "true offset",
     {"rows": recordings().assign(kind="pilot"), "gating": ["track"]},
     [{"rows": recordings().assign(kind="pilot")}]),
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
    run = facts(roads=left_at(900, 120, 340), rows=dropped("standstill", 40))
    assert len(advise(run)) == 2
    [advice] = advise(replace(run, training=None))
    assert (advice.title, advice.recording) == ("It leaves the road of", "jungle")
