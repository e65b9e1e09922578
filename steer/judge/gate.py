"""Whether it is safe to replace Production. docs/concepts/gate.md has the rules."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from steer.judge.cost import DEPARTURE_COST, Figures, Gating, by_group, cost_of, figures_of
from steer.judge.drive import autonomy
from steer.params import Promote
from steer.pilot.card import Scorecard, UnitScore

LEAST_ROAD_S = 30  # a judge with less abstains
LEAST_STEERING_SPREAD = 1e-3  # below this standard deviation, the output is a constant

# For each recording or grade, by how much a model's figures exceed the best earlier Production's.
Behind = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Verdict:
    promote: bool
    outcome: str
    reason: str
    warning: str = ""
    behind: Behind = field(default_factory=dict)  # the candidate's, to keep if it is promoted


def decide(
    candidate: Scorecard,
    drive_production: Callable[[], Scorecard] | None,
    rules: Promote,
    behind: Behind | None = None,
) -> Verdict:
    """`behind` is Production's, which keeps small losses from adding up over promotions."""
    if candidate.metrics.get("offline.steering_std", 1) < LEAST_STEERING_SPREAD:
        return Verdict(False, "rejected offline", "it gives the same steering for every frame")
    judges = {judge: its for judge, its in candidate.gating.items() if _road_s(its) >= LEAST_ROAD_S}
    if not judges and candidate.rig and "offline.mse" in candidate.metrics:
        return _by_error_alone(candidate, drive_production)
    if not judges:
        reason = f"no judge had {LEAST_ROAD_S} s of held-out road; "
        reason += "record at least three unbroken minutes"
        if not candidate.rig:
            reason += ", or train with simulated data and enough evaluate.tracks and track_m"
        return Verdict(False, "not judged", reason)
    under_floor = _under_floor(judges, rules.min_autonomy)
    if drive_production is None:
        if under_floor and _halves_the_strays(candidate):
            reason = (
                "it strays at most half as often as never steering, and there was no Production"
            )
            warning = f"It is under the floor: {under_floor}. Try it slowly."
            return Verdict(True, "first", reason, warning)
        if under_floor:
            return Verdict(False, "below the floor", under_floor)
        return Verdict(True, "first", "it clears the floor, and there was no Production model")

    production = drive_production().units
    rivals = {judge: production[judge] for judge in judges}
    verdict = _compare(judges, rivals, rules, behind or {})
    if not (under_floor and verdict.promote):
        return verdict
    if cost_of(judges) >= cost_of(rivals):
        return Verdict(False, "below the floor", f"{under_floor}, and no better than Production")
    warning = f"It drives better than Production did, but is under the floor: {under_floor}."
    return Verdict(True, verdict.outcome, verdict.reason, warning, verdict.behind)


def _halves_the_strays(candidate: Scorecard) -> bool:
    """Of a small car. Its road is the driver's line, which even a perfect pilot keeps leaving."""
    its, blind = (
        candidate.metrics.get(f"replay.{who}departures", 0) for who in ("", "never_steer.")
    )
    return bool(candidate.rig) and its <= blind / 2


def _by_error_alone(
    candidate: Scorecard, drive_production: Callable[[], Scorecard] | None
) -> Verdict:
    """For a small car that replay cannot judge, and that no track can stand in for."""
    error = candidate.metrics["offline.mse"]
    whose, bar = "never steering's", candidate.metrics["offline.never_steer.mse"]
    if drive_production:
        rivals = drive_production().metrics["offline.mse"]
        whose, bar = ("Production's", rivals) if rivals < bar else (whose, bar)
    reason = f"its held-out error is {error:.4f}, and {whose} is {bar:.4f}"
    if error >= bar:
        return Verdict(False, "rejected offline", reason)
    warning = (
        f"Replay had under {LEAST_ROAD_S} s of road, and a low error does not show that a model "
        "drives. Try it slowly."
    )
    return Verdict(True, "not driven", reason, warning)


def _under_floor(judges: Gating, floor: float) -> str:
    """Why, if it is. The tracks count together, and each recording on its own as well."""
    recordings = by_group({"replay": judges.get("replay", [])})
    for name, units in {**recordings, **judges}.items():
        score = autonomy(sum(u.interventions for u in units), sum(u.driven_s for u in units))
        if score < floor and _road_s(units) >= LEAST_ROAD_S:
            worst = max(units, key=lambda unit: unit.interventions)
            return (
                f"{name} has an autonomy of {score:.0%}, and the floor is {floor:.0%}; "
                f"it drove worst on {worst.name}"
            )
    return ""


def _compare(candidate: Gating, production: Gating, rules: Promote, behind: Behind) -> Verdict:
    rivals, still_behind = _compared(production), dict(behind)
    reasons: dict[str, list[str]] = {"worse": [], "better": [], "no clear difference": []}
    for name, units in _compared(candidate).items():
        if [unit.name for unit in units] != [unit.name for unit in rivals.get(name, [])]:
            raise ValueError("a comparison needs both models driven on the same scenarios")
        its, rival = figures_of(units), figures_of(rivals[name])
        lost = behind.get(name, (0, 0, 0))
        best = Figures(*(max(0, now - more) for now, more in zip(rival, lost, strict=True)))
        # A mean over a short road is noisier.
        margin_m = rules.offset_margin_m * math.sqrt(max(1, LEAST_ROAD_S / max(1, _road_s(units))))
        outcome, reason = "no clear difference", _against(name, its, rival, "Production's")
        if _is_worse(its, rival, rules.confidence, margin_m):
            outcome = "worse"
        elif its.cost > rival.cost and _is_worse(its, best, rules.confidence, margin_m):
            outcome, reason = "worse", _against(name, its, best, "an earlier Production's")
        elif _is_worse(rival, its, rules.confidence, margin_m):
            outcome = "better"
        reasons[outcome].append(reason)
        still_behind.pop(name, None)
        if its.cost > best.cost:
            still_behind[name] = [round(now - then, 6) for now, then in zip(its, best, strict=True)]
    outcome = next(outcome for outcome, found in reasons.items() if found)
    if outcome == "no clear difference" and len(reasons[outcome]) > 1:
        its, rival = (figures_of([*chain(*each.values())]) for each in (candidate, production))
        reasons[outcome] = [_against("in all", its, rival, "Production's")]
    return Verdict(outcome != "worse", outcome, "; ".join(reasons[outcome]), "", still_behind)


def _compared(gating: Gating) -> dict[str, Sequence[UnitScore]]:
    """Each group, and each judge's groups together, where a little more in each adds up."""
    several = [judge for judge, units in gating.items() if len({u.group for u in units}) > 1]
    return {**by_group(gating), **{f"{judge}, in all": gating[judge] for judge in several}}


def _is_worse(one: Figures, other: Figures, confidence: float, margin_m: float) -> bool:
    """It costs more, and one of its figures is worse by more than luck explains."""
    counts = (
        (DEPARTURE_COST * one.departures, DEPARTURE_COST * other.departures),
        (one.faults, other.faults),
    )
    unlikely = any(_chance_of(round(more), round(fewer)) < 1 - confidence for more, fewer in counts)
    return one.cost > other.cost and (unlikely or one.offset_m > other.offset_m + margin_m)


def _chance_of(more: int, fewer: int) -> float:
    """That a tossed coin gives one of two equally good models so many of their faults."""
    tosses = more + fewer
    return sum(math.comb(tosses, count) for count in range(fewer + 1)) / 2**tosses


def _against(name: str, its: Figures, other: Figures, whose: str) -> str:
    return (
        f"{name}: {its.departures:.0f} departures against {whose} {other.departures:.0f}, "
        f"{its.interventions:.0f} interventions against {other.interventions:.0f}, "
        f"mean offset {its.offset_m:.2f} m against {other.offset_m:.2f} m"
    )


def _road_s(units: Sequence[UnitScore]) -> int:
    """Rounded, since a 15 s block's first and last rows are a little less than that apart."""
    return sum(round(unit.road_s) for unit in units)
