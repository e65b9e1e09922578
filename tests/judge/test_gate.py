import numpy as np
import pytest

from steer.judge.gate import decide
from steer.pilot.card import Scorecard, UnitScore


def units(interventions=(0,) * 6, offsets_m=0.3, road_s=15):
    offsets_m = np.broadcast_to(offsets_m, len(interventions))
    return [
        UnitScore(f"block {number}", road_s, 5 * road_s, count, float(offset_m))
        for number, (count, offset_m) in enumerate(zip(interventions, offsets_m, strict=True))
    ]


def card(steering_std=0.1, **gating):
    return Scorecard("hash", "scenarios", 30, {"offline.steering_std": steering_std}, gating)


@pytest.fixture
def outcome(params_with):
    def outcome(candidate, production=None):
        verdict = decide(candidate, production and (lambda: production), params_with().promote)
        return verdict.promote, verdict.outcome

    return outcome


def test_the_first_model_only_has_to_clear_the_floor(outcome):
    assert outcome(card(replay=units([3] * 6))) == (True, "first")  # autonomy 76%
    assert outcome(card(replay=units([4] * 6))) == (False, "below the floor")  # 68%


def test_the_judges_are_never_pooled(outcome):
    candidate = card(replay=units([0] * 60), track=units([4] * 6))
    assert outcome(candidate) == (False, "below the floor")


def test_a_judge_with_under_30_s_of_road_abstains(outcome):
    assert outcome(card(replay=units([9]), track=units())) == (True, "first")
    assert outcome(card(replay=units([0]))) == (False, "not judged")
    assert outcome(card(replay=units([0, 0], road_s=14.9))) == (True, "first")
    assert outcome(card()) == (False, "not judged")


def test_a_constant_output_is_refused_even_on_a_straight_road(outcome):
    assert outcome(card(steering_std=0, replay=units())) == (False, "rejected offline")


def test_more_interventions_on_most_blocks_is_worse(outcome):
    good, poor = card(replay=units()), card(replay=units([1, 2, 0, 1, 1, 0]))
    assert outcome(poor, good) == (False, "worse")
    assert outcome(good, poor) == (True, "better")


def test_one_bad_block_is_no_clear_difference(outcome):
    unlucky = card(replay=units([5, 0, 0, 0, 0, 0]))
    assert outcome(unlucky, card(replay=units())) == (True, "no clear difference")


def test_mean_offset_counts_only_beyond_the_margin(outcome):
    production = card(replay=units(offsets_m=0.3))
    assert outcome(card(replay=units(offsets_m=0.38)), production) == (True, "no clear difference")
    assert outcome(card(replay=units(offsets_m=0.45)), production) == (False, "worse")


def test_worse_under_one_judge_is_worse(outcome):
    candidate = card(replay=units([0] * 6), track=units([1] * 6))
    production = card(replay=units([2] * 6), track=units([0] * 6))
    assert outcome(candidate, production) == (False, "worse")
