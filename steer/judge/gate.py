"""Comparing models: whether a candidate may replace Production, and the order of many."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from steer.judge.drive import autonomy
from steer.params import Promote
from steer.pilot.card import Scorecard, UnitScore

LEAST_ROAD_S = 30  # a judge with less abstains
LEAST_STEERING_SPREAD = 1e-3  # below this standard deviation, the output is a constant
RESAMPLES = 10_000

# For each judge: leaving the road, leaving the lane, and keeping to its middle.
FIGURES = {
    "replay": ("replay.interventions_2m", "replay.interventions_1m", "replay.mean_offset_m"),
    "track": ("track.departures", "track.interventions_1m", "track.mean_offset_m"),
}
HEADINGS = ("departures and\ninterventions at 2 m", "interventions\nat 1 m", "mean\noffset m")


@dataclass(frozen=True)
class Verdict:
    promote: bool
    outcome: str
    reason: str


def decide(
    candidate: Scorecard, drive_production: Callable[[], Scorecard] | None, rules: Promote
) -> Verdict:
    """Refuse below the floor, or when a paired bootstrap shows the candidate to be worse.

    Production, if there is one, is driven only for a candidate that clears the floor.
    """
    if candidate.metrics.get("offline.steering_std", 1) < LEAST_STEERING_SPREAD:
        return Verdict(False, "rejected offline", "it gives the same steering for every frame")
    judges = {
        judge: units
        for judge, units in candidate.gating.items()
        # Rounded, since a 15 s block's first and last rows are a little less than that apart.
        if sum(round(unit.road_s) for unit in units) >= LEAST_ROAD_S
    }
    if not judges:
        reason = (
            f"no judge had {LEAST_ROAD_S} s of held-out road; record at least three unbroken "
            "minutes, or train with simulated data and enough evaluate.tracks and track_m"
        )
        return Verdict(False, "not judged", reason)
    for judge, units in judges.items():
        score = autonomy(sum(u.interventions for u in units), sum(u.driven_s for u in units))
        if score < rules.min_autonomy:
            worst = max(units, key=lambda unit: unit.interventions)
            reason = (
                f"{judge} autonomy is {score:.0%}, and the floor is {rules.min_autonomy:.0%}; "
                f"it drove worst on {worst.name}"
            )
            return Verdict(False, "below the floor", reason)
    if drive_production is None:
        return Verdict(True, "first", "it clears the floor, and there was no Production model")

    production = drive_production()
    verdicts = [
        _compare(judge, units, production.gating[judge], rules) for judge, units in judges.items()
    ]
    for outcome in ("worse", "better"):
        if reasons := [verdict.reason for verdict in verdicts if verdict.outcome == outcome]:
            return Verdict(outcome == "better", outcome, "; ".join(reasons))
    return Verdict(True, "no clear difference", "; ".join(v.reason for v in verdicts))


def _compare(
    judge: str, candidate: list[UnitScore], production: list[UnitScore], rules: Promote
) -> Verdict:
    if [unit.name for unit in candidate] != [unit.name for unit in production]:
        raise ValueError("a paired comparison needs both models driven on the same scenarios")
    # Indexed by model, then unit.
    counts = np.array([[u.interventions for u in units] for units in (candidate, production)])
    offsets_m = np.array([[u.mean_offset_m for u in units] for units in (candidate, production)])
    weights = np.array([unit.road_s for unit in candidate])
    picks = np.random.default_rng(0).integers(len(candidate), size=(RESAMPLES, len(candidate)))

    more_interventions = (counts[0] - counts[1])[picks].sum(axis=1)
    further_m = np.average((offsets_m[0] - offsets_m[1])[picks], axis=1, weights=weights[picks])
    means_m = np.average(offsets_m, axis=1, weights=weights)
    reason = (
        f"{judge}: {counts[0].sum()} interventions against Production's {counts[1].sum()}, "
        f"mean offset {means_m[0]:.2f} m against {means_m[1]:.2f} m"
    )
    for difference, margin in ((more_interventions, 0), (further_m, rules.offset_margin_m)):
        if np.mean(difference > margin) >= rules.confidence:
            return Verdict(False, "worse", reason)
        if np.mean(difference < -margin) >= rules.confidence:
            return Verdict(True, "better", reason)
    return Verdict(True, "no clear difference", reason)


def ranking_judges(scorecards: Sequence[Scorecard]) -> list[str]:
    """Those that would gate any of these models, or else all that drove them."""
    if len({scorecard.scenarios for scorecard in scorecards}) > 1:
        raise ValueError("only models driven on the same scenarios can be ranked")
    drove = [judge for judge, names in FIGURES.items() if names[0] in scorecards[0].metrics]
    return [judge for judge in drove if any(judge in s.gating for s in scorecards)] or drove


def ranking_key(scorecard: Scorecard, judges: Sequence[str]) -> tuple[float, float, float]:
    """The figures of HEADINGS over these judges. Less is better, and the first counts most."""
    figures = [[scorecard.metrics[name] for name in FIGURES[judge]] for judge in judges]
    off_road, off_lane, offsets_m = map(sum, zip(*figures, strict=True))
    return off_road, off_lane, offsets_m / len(judges)
