import math
from dataclasses import replace

import numpy as np
import pytest

from steer.car.rig import UDACITY, Rig
from steer.judge.cost import cost_of, figures_of
from steer.judge.gate import against_parent, decide, on_its_own
from steer.pilot.scorecard import Scorecard, UnitScore

SMALL = Rig(width_px=160, height_px=120, horizon_row=40)


def units(interventions=(0,) * 6, offsets_m=0.3, road_s=15, departures=None, group="lap"):
    offsets_m = np.broadcast_to(offsets_m, len(interventions)).tolist()
    departures = departures or [0] * len(interventions)
    return [
        UnitScore(f"{group} {number}", road_s, 5 * road_s, count, offset_m, departed, group)
        for number, (count, offset_m, departed) in enumerate(
            zip(interventions, offsets_m, departures, strict=True)
        )
    ]


def card(steering_std=0.1, **gating):
    return Scorecard("hash", "scenarios", 30, {"offline.steering_std": steering_std}, gating)


@pytest.fixture
def outcome(params_with):
    rules = params_with().promote

    def outcome(candidate, production=None):
        verdict = on_its_own(candidate, rules)
        if production:
            verdict = decide(candidate, lambda: production, rules)
        return verdict.promote, verdict.outcome

    return outcome


def test_the_first_model_only_has_to_clear_the_floor(outcome):
    assert outcome(card(replay=units([3] * 6))) == (True, "first")  # autonomy 76%
    assert outcome(card(replay=units([4] * 6))) == (False, "below the floor")  # 68%


def test_the_judges_are_never_pooled(outcome):
    candidate = card(replay=units([0] * 60), track=units([4] * 6))
    assert outcome(candidate) == (False, "below the floor")


def test_under_30_s_of_road_passes_no_model(outcome):
    assert outcome(card(replay=units([0]))) == (False, "not judged")
    assert outcome(card(replay=units([0, 0], road_s=14.9))) == (True, "first")
    assert outcome(card(replay=units([0] * 60, road_s=0.9))) == (False, "not judged")
    assert outcome(card()) == (False, "not judged")


def test_what_a_judge_saw_on_a_short_road_still_counts_against_a_model(outcome):
    def drove(departures):
        return card(replay=units([departures], departures=[departures]), track=units())

    assert outcome(drove(7)) == (True, "first")
    assert outcome(drove(8)) == (False, "below the floor")  # even had it driven 15 s more cleanly
    assert outcome(drove(2), drove(0)) == (False, "worse")


@pytest.mark.parametrize(
    ("rig", "no_line_share", "cause"),
    [
        (UDACITY, 0, "Record 90 s"),
        (SMALL, 0, "Record 90 s"),
        (SMALL, 1, "has no track"),
        (SMALL.model_copy(update={"trusted": False, "speed_heights_per_s": 0}), 1, "has no motion"),
        (SMALL.model_copy(update={"trusted": False, "speed_heights_per_s": 5}), 1, "data/rig.yaml"),
    ],
)
def test_every_car_has_the_same_gate(outcome, params_with, rig, no_line_share, cause):
    metrics = {"offline.mse": 0.01, "offline.never_steer.mse": 0.2}
    metrics["replay.no_line_share"] = no_line_share
    metrics |= {"replay.departures": 30, "replay.never_steer.departures": 600}
    undriven, straying = (
        replace(card(replay=its), metrics=metrics, rig=rig) for its in ([], units([5] * 6))
    )
    assert outcome(undriven) == outcome(undriven, straying) == (False, "not judged")
    assert outcome(straying) == (False, "below the floor")
    remedy = on_its_own(undriven, params_with().promote).remedy
    assert cause in remedy


def test_a_tuning_faces_only_a_parent_that_would_pass(params_with):
    def outcome(candidate, parent):
        verdict = against_parent(candidate, parent, "base", params_with().promote)
        return verdict.promote, verdict.outcome

    clean, fair, bad, awful = (card(replay=units([count] * 6)) for count in (0, 1, 5, 9))
    assert outcome(fair, clean) == (False, "worse than its parent")
    assert outcome(clean, fair) == outcome(fair, fair) == outcome(fair, bad) == (True, "first")
    assert outcome(bad, awful) == (False, "below the floor")


def test_a_constant_output_is_refused_even_on_a_straight_road(outcome):
    assert outcome(card(steering_std=0, replay=units())) == (False, "rejected offline")


def test_more_interventions_on_most_blocks_is_worse(outcome):
    good, poor = card(replay=units()), card(replay=units([1, 2, 0, 1, 1, 0]))
    assert outcome(poor, good) == (False, "worse")
    assert outcome(good, poor) == (True, "better")


def test_twelve_interventions_on_two_tracks_are_refused_and_three_on_three_are_not(outcome):
    clean = card(track=units([0] * 9))
    assert outcome(card(track=units([6, 6] + [0] * 7)), clean) == (False, "worse")
    assert outcome(card(track=units([1] * 3 + [0] * 6)), clean) == (True, "no clear difference")


@pytest.mark.parametrize("confidence", [0.51, 0.75, 0.875, 0.9, 0.99])
def test_luck_is_that_of_a_tossed_coin(params_with, confidence):
    rules = params_with({"promote.confidence": confidence, "promote.min_autonomy": 0.0}).promote
    for fewer in range(12):
        production = card(track=units([fewer], road_s=90))
        for more in range(fewer, 30):
            ways = sum(math.comb(more + fewer, count) for count in range(fewer + 1))
            is_luck = ways / 2 ** (more + fewer) >= 1 - confidence
            verdict = decide(card(track=units([more], road_s=90)), lambda p=production: p, rules)
            assert verdict.promote == is_luck


def test_a_departure_is_not_hidden_among_strays(outcome):
    departs = card(track=units([1] * 6, departures=[1, 0, 0, 0, 0, 0]))
    assert outcome(departs, card(track=units([1] * 6))) == (False, "worse")


def test_a_good_lake_does_not_hide_a_bad_jungle(outcome):
    def drove(lake, jungle):
        return card(replay=units([lake] * 6, group="lake") + units([jungle] * 6, group="jungle"))

    assert outcome(drove(0, 1), drove(3, 0)) == (False, "worse")
    assert outcome(drove(0, 4)) == (False, "below the floor")  # together they are above it


def test_a_little_more_on_every_grade_adds_up(outcome):
    def drove(count):
        return card(track=[u for grade in "abc" for u in units([count] * 3, group=grade)])

    assert outcome(drove(1), drove(0)) == (False, "worse")


def test_the_floor_never_protects_a_worse_production(outcome, params_with):
    poor, awful = card(replay=units([6] * 6)), card(replay=units([20] * 6))
    verdict = decide(poor, lambda: awful, params_with().promote)
    assert (verdict.promote, verdict.outcome) == (True, "better")
    assert "under the floor" in verdict.warning
    assert outcome(awful, poor) == (False, "worse")
    assert outcome(poor, poor) == (False, "below the floor")
    assert outcome(card(replay=units([6] * 6, 0.29)), poor) == (False, "below the floor")


def random_card(rng):
    def group(name):
        departures = rng.poisson(rng.choice([0, 0.3]), 3)
        interventions = departures + rng.poisson(rng.choice([0, 1, 4]), 3)
        return units(interventions.tolist(), rng.uniform(0.1, 0.5), 15, departures.tolist(), name)

    return card(replay=group("lake") + group("jungle"), track=group("hills"))


def with_a_further_failure(scorecard, rng):
    judge = rng.choice(list(scorecard.gating))
    its = list(scorecard.gating[judge])
    unit = its[at := rng.integers(len(its))]
    its[at] = [
        replace(unit, interventions=unit.interventions + 1),
        replace(unit, interventions=unit.interventions + 1, departures=unit.departures + 1),
        replace(unit, mean_offset_m=unit.mean_offset_m + rng.uniform(0, 0.3)),
    ][rng.integers(3)]
    return replace(scorecard, gating=scorecard.gating | {judge: its})


def test_a_further_failure_never_improves_a_verdict(params_with):
    rng, rules, seen = np.random.default_rng(0), params_with().promote, set()
    for _ in range(400):
        production = start = random_card(rng)
        for _ in range(rng.integers(12)):
            production = with_a_further_failure(production, rng)
        behind = decide(production, lambda start=start: start, rules).behind
        candidate, before = start, (True, True)
        for _ in range(12):
            verdict = decide(candidate, lambda rival=production: rival, rules, behind)
            seen.add(now := (verdict.promote, verdict.outcome == "better"))
            assert now[0] <= before[0] and now[1] <= before[1]
            candidate, before = with_a_further_failure(candidate, rng), now
    assert len(seen) == 3


def test_no_chain_of_promotions_drifts(params_with):
    rng, rules = np.random.default_rng(0), params_with().promote
    for _ in range(30):
        production, behind, promotions = card(track=units([0] * 9, 0.1)), {}, 0
        for _ in range(100):
            candidate = with_a_further_failure(production, rng)
            verdict = decide(candidate, lambda rival=production: rival, rules, behind)
            if verdict.promote:
                production, behind, promotions = candidate, verdict.behind, promotions + 1
        departures, interventions, offset_m, _ = figures_of(production.gating["track"])
        assert promotions > 3
        assert departures == 0 and interventions <= 3 and offset_m <= 0.2001


def test_the_gate_never_contradicts_the_order_of_a_sweep(outcome):
    rng = np.random.default_rng(0)
    for _ in range(300):
        one, other = (card(track=random_card(rng).gating["track"]) for _ in range(2))
        if (said := outcome(one, other)[1]) in ("better", "worse"):
            assert (cost_of(one.gating) < cost_of(other.gating)) == (said == "better")


def test_mean_offset_counts_only_beyond_the_margin(outcome):
    production = card(replay=units(offsets_m=0.3))
    assert outcome(card(replay=units(offsets_m=0.38)), production) == (True, "no clear difference")
    assert outcome(card(replay=units(offsets_m=0.45)), production) == (False, "worse")


def test_worse_under_one_judge_is_worse(outcome):
    candidate = card(replay=units([0] * 6), track=units([1] * 6))
    production = card(replay=units([2] * 6), track=units([0] * 6))
    assert outcome(candidate, production) == (False, "worse")


def test_a_model_does_not_win_by_crawling(outcome):
    brisk = card(replay=units([1, 1, 1, 1, 0, 0], offsets_m=0.4))
    careful = card(replay=units(offsets_m=0.2))
    crawling = card(replay=[replace(unit, pace_error=0.3) for unit in careful.gating["replay"]])
    assert outcome(careful, brisk) == (True, "better")
    assert outcome(crawling, brisk) == (False, "worse")
    assert cost_of(crawling.gating) > cost_of(brisk.gating)


def test_a_loss_that_an_earlier_release_noted_still_counts(params_with):
    production, candidate = (
        card(replay=units([1, 1, 1, 0, 0, 0])),
        card(replay=units([1] * 5 + [0])),
    )
    rules, behind = params_with().promote, {"replay of lap": [0, 3, 0]}
    assert decide(candidate, lambda: production, rules).promote
    assert not decide(candidate, lambda: production, rules, behind).promote


@pytest.mark.parametrize(
    ("driven_s", "speed_mph", "said"),
    [(150, 30, "better"), (200, 30, "too slow"), (300, 9, "better")],
)
def test_a_model_that_takes_twice_the_time_is_refused_unless_the_user_chose_that(
    outcome, driven_s, speed_mph, said
):
    times = {"replay.km": 1.2, "replay.drivers_s": 90, "replay.driven_s": driven_s}
    slow = replace(card(replay=units()), metrics=times, speed_mph=speed_mph)
    crashing = card(replay=units([3] * 6, departures=[3] * 6))
    assert outcome(slow, crashing)[1] == said
    assert outcome(slow)[0] == (said == "better")


def test_a_limit_is_named_and_never_waived(params_with):
    rules = params_with({"promote.limits": ["mine.cost <= 2", "offline.steering_std>0"]}).promote
    poor, hopeless = card(replay=units([4] * 6)), card(replay=units([20] * 6))
    within, outside = (replace(poor, own_metrics={"mine.cost": cost}) for cost in (2, 2.5))
    assert decide(within, lambda: hopeless, rules).promote  # the floor is waived
    for verdict in (
        decide(outside, lambda: hopeless, rules),
        against_parent(outside, card(replay=units()), "base", rules),
    ):
        assert not verdict.promote
        assert verdict.summary == "outside your limit: mine.cost is 2.5, and the limit is <= 2"


def test_a_limit_on_what_was_not_measured_passes_no_model(params_with):
    rules = params_with({"promote.limits": ["offline.steering_sdt > 0"]}).promote
    verdict = on_its_own(card(replay=units()), rules)
    assert not verdict.promote and "did you mean offline.steering_std?" in verdict.reason


def test_a_parent_still_counts_though_it_lacks_a_metric_of_ones_own(params_with):
    rules = params_with({"promote.limits": ["mine.cost <= 2"]}).promote
    spoilt = replace(card(replay=units([3] * 6)), own_metrics={"mine.cost": 1})
    verdict = against_parent(spoilt, card(replay=units()), "base", rules)
    assert verdict.outcome == "worse than its parent"
