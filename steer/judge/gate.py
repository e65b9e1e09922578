"""Whether it is safe to replace Production. docs/concepts/gate.md has the rules."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

from steer.car.pilot import MPS_PER_MPH
from steer.car.rollout import autonomy
from steer.car.scale import Scale, Unit
from steer.dataset.table import LEAST_ROAD_S, SHORTEST_DRIVE_S
from steer.judge.cost import DEPARTURE_COST, Figures, Gating, by_group, cost_of, figures_of
from steer.params import Promote, did_you_mean, parse_limit
from steer.pilot.scorecard import Scorecard, UnitScore
from steer.sim.scenarios import TRACKS_RIG

LEAST_STEERING_SPREAD = 1e-3  # below this standard deviation, the output is a constant
MOST_TIMES_SLOWER = 2.0
PACE_MARGIN = 0.05  # of the speed; a smaller difference does not count, until they add up

FIRST, UNDER_FLOOR, NOT_JUDGED = "first", "below the floor", "not judged"
SEE_REPORT = "See where it failed, and what to record next: steer report {}"
OUTSIDE_LIMIT = "outside your limit"
SEE_LIMITS = "Your limits are in promote.limits, in params.yaml."
GO_FASTER = (
    "Raise train.controller.cornering_mps2 and slowest_mps; or for a clone of a driver, cut the "
    "rows in which you crawled, or train for longer."
)

# For each recording or grade, by how much a model's figures exceed the best earlier Production's.
Behind = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Verdict:
    promote: bool
    outcome: str
    reason: str
    warning: str = ""
    behind: Behind = field(default_factory=dict)  # the candidate's, to keep if it is promoted
    remedy: str = ""  # for a refusal; {} stands for the model's version

    @property
    def summary(self) -> str:
        return f"{self.outcome}: {self.reason}"


def decide(
    candidate: Scorecard,
    drive_production: Callable[[], Scorecard],
    rules: Promote,
    behind: Behind | None = None,
) -> Verdict:
    """`behind` is Production's, which keeps small losses from adding up over promotions."""
    alone = on_its_own(candidate, rules)
    if alone.outcome not in (FIRST, UNDER_FLOOR):
        return alone
    judges, production = _judges(candidate), drive_production().units
    rivals = {judge: production[judge] for judge in judges}
    verdict = _compare(judges, rivals, rules, behind or {}, "Production's", candidate.scale)
    if alone.promote or not verdict.promote:
        return verdict
    if verdict.outcome != "better" or cost_of(judges) >= cost_of(rivals):
        return replace(alone, reason=f"{alone.reason}, and no better than Production")
    warning = f"It drives better than Production did, but is under the floor: {alone.reason}."
    return replace(verdict, warning=warning)


def on_its_own(candidate: Scorecard, rules: Promote) -> Verdict:
    """Whether it was driven far enough, and well enough, to be a first Production."""
    if candidate.metrics.get("offline.steering_std", 1) < LEAST_STEERING_SPREAD:
        reason = "it gives the same steering for every frame"
        return Verdict(False, "rejected offline", reason, remedy=SEE_REPORT)
    judges = _judges(candidate)
    if too_slow := _too_slow(candidate):  # first, since such a drive may cover too little road
        return Verdict(False, "too slow", too_slow, remedy=GO_FASTER)
    if (most_s := max(map(_road_s, judges.values()), default=0)) < LEAST_ROAD_S:
        reason = f"it was driven on {most_s} s of held-out road, and the gate needs {LEAST_ROAD_S}"
        return Verdict(False, NOT_JUDGED, reason, remedy=_for_more_road(candidate))
    if broken := broken_limits(candidate, rules):  # before the floor, which can be waived
        return Verdict(False, OUTSIDE_LIMIT, "; ".join(broken), remedy=SEE_LIMITS)
    if under_floor := _under_floor(judges, rules.min_autonomy):
        return Verdict(False, UNDER_FLOOR, under_floor, remedy=SEE_REPORT)
    return Verdict(True, FIRST, "it clears the floor, and there was no Production model")


def against_parent(candidate: Scorecard, parent: Scorecard, name: str, rules: Promote) -> Verdict:
    """With no Production. `parent` has the same judges, and counts only if it would pass itself."""
    alone = on_its_own(candidate, rules)
    if alone.outcome == OUTSIDE_LIMIT:
        return alone
    if not on_its_own(parent, rules.model_copy(update={"limits": []})).promote:
        return alone
    verdict = _compare(_judges(candidate), _judges(parent), rules, {}, f"{name}'s", candidate.scale)
    if not verdict.promote:
        return replace(verdict, outcome="worse than its parent")
    # What it lost against its parent counts, as it would have if that had been Production.
    reason = f"{alone.reason}; it is no worse than {name}, which it was tuned from"
    return replace(alone, reason=reason, behind=verdict.behind) if alone.promote else alone


def broken_limits(candidate: Scorecard, rules: Promote) -> list[str]:
    """A limit on what was not measured is broken, or a misspelling would pass every model."""
    figures, broken = candidate.limitable, []
    for limit in map(parse_limit, rules.limits):
        name, said = limit.metric, f"the limit is {limit.sign} {limit.bound:g}"
        if name not in figures:
            broken.append(f"{name} was not measured, and {said}{did_you_mean(name, figures)}")
        elif not limit.allows(figures[name]):
            broken.append(f"{name} is {figures[name]:g}, and {said}")
    return broken


def _judges(candidate: Scorecard) -> Gating:
    """One with little road cannot pass a model by itself, but what it saw counts against one."""
    return {judge: units for judge, units in candidate.gating.items() if units}


def _for_more_road(candidate: Scorecard) -> str:
    if not candidate.rig.trusted and not candidate.rig.speed_heights_per_s:
        return "The tub has no motion. Record the car as it goes forward, and `steer add` that."
    if not candidate.rig.trusted:
        return (
            "The car does not turn as it is steered, so nothing can be replayed. See "
            "data/merged/frames/rig.png, and give what it got wrong in data/rig.yaml."
        )
    if candidate.metrics.get("replay.no_line_share", 0) > 0.5:
        return (
            "The tub has no track: its frames show no lane, and its route does not repeat. Mark a "
            "lane, or drive the same loop several times, and `steer add` that."
        )
    more = "Record 90 s or more of unbroken driving, and `steer add` it"
    if not candidate.rig.is_same_car(TRACKS_RIG):
        return f"{more}."
    return f"{more}; or train with simulated data and enough evaluate.tracks and track_m."


def _too_slow(candidate: Scorecard) -> str:
    """Why, if it is. A low evaluate.speed_mph is the user's choice, so that is allowed for."""
    for judge in _judges(candidate):
        km, driven_s, drivers_s = (
            candidate.metrics.get(f"{judge}.{name}", 0) for name in ("km", "driven_s", "drivers_s")
        )
        due_s = max(drivers_s, 1000 * km / (candidate.speed_mph * MPS_PER_MPH))
        if driven_s > MOST_TIMES_SLOWER * due_s:
            return f"in {judge} it took {driven_s:.0f} s for {due_s:.0f} s of road"
    return ""


def _under_floor(judges: Gating, floor: float) -> str:
    """Why, if it is. The tracks count together, and each recording on its own as well."""
    recordings = by_group({"replay": judges.get("replay", [])})
    for name, units in {**recordings, **judges}.items():
        road_s, driven_s = sum(u.road_s for u in units), sum(u.driven_s for u in units)
        # A short road counts as if the model had driven what it lacks without a fault.
        driven_s *= max(1, LEAST_ROAD_S / road_s) if road_s else 1
        if (score := autonomy(sum(u.interventions for u in units), driven_s)) < floor:
            worst = max(units, key=lambda unit: unit.interventions)
            return (
                f"{name} has an autonomy of {score:.0%}, and the floor is {floor:.0%}; "
                f"it drove worst on {worst.name}"
            )
    return ""


def _compare(
    candidate: Gating, production: Gating, rules: Promote, behind: Behind, whose: str, scale: Scale
) -> Verdict:
    against = partial(_against, offset=scale.offset)
    rivals, still_behind = _compared(production), dict(behind)
    reasons: dict[str, list[str]] = {"worse": [], "better": [], "no clear difference": []}
    for name, units in _compared(candidate).items():
        if [unit.name for unit in units] != [unit.name for unit in rivals.get(name, [])]:
            raise ValueError("a comparison needs both models driven on the same scenarios")
        its, rival = figures_of(units), figures_of(rivals[name])
        lost = Figures(*behind.get(name, (0, 0, 0)))
        best = Figures(*(max(0, now - more) for now, more in zip(rival, lost, strict=True)))
        # A mean over a short road is noisier.
        margin_m = rules.offset_margin_m * math.sqrt(max(1, LEAST_ROAD_S / max(1, _road_s(units))))
        outcome, reason = "no clear difference", against(name, its, rival, whose)
        if _is_worse(its, rival, rules.confidence, margin_m):
            outcome = "worse"
        elif its.cost > rival.cost and _is_worse(its, best, rules.confidence, margin_m):
            outcome, reason = "worse", against(name, its, best, "an earlier Production's")
        elif _is_worse(rival, its, rules.confidence, margin_m):
            outcome = "better"
        reasons[outcome].append(reason)
        still_behind.pop(name, None)
        if its.cost > best.cost:
            still_behind[name] = [round(now - then, 6) for now, then in zip(its, best, strict=True)]
    outcome = next(outcome for outcome, found in reasons.items() if found)
    if outcome == "no clear difference" and len(reasons[outcome]) > 1:
        its, rival = (figures_of([*chain(*each.values())]) for each in (candidate, production))
        reasons[outcome] = [against("in all", its, rival, whose)]
    reason = "; ".join(reasons[outcome])
    return Verdict(outcome != "worse", outcome, reason, "", still_behind, SEE_REPORT)


def _compared(gating: Gating) -> dict[str, Sequence[UnitScore]]:
    """Each group, and each judge's groups together, where a little more in each adds up."""
    several = [judge for judge, units in gating.items() if len({u.group for u in units}) > 1]
    return {**by_group(gating), **{f"{judge}, in all": gating[judge] for judge in several}}


def _is_worse(one: Figures, other: Figures, confidence: float, margin_m: float) -> bool:
    """It costs more, and one of its figures is worse by more than luck explains."""
    from scipy.special import bdtr  # here, since a `dvc repro` with nothing to do never compares

    counts = (
        (DEPARTURE_COST * one.departures, DEPARTURE_COST * other.departures),
        (one.faults, other.faults),
    )
    # The chance that a tossed coin gives one of two equally good models so few of their faults.
    chance = min(bdtr(round(fewer), round(more) + round(fewer), 0.5) for more, fewer in counts)
    unlikely = chance < 1 - confidence
    further = one.offset_m > other.offset_m + margin_m
    off_pace = one.pace_error > other.pace_error + PACE_MARGIN
    return one.cost > other.cost and (unlikely or further or off_pace)


def _against(name: str, its: Figures, other: Figures, whose: str, offset: Unit) -> str:
    off_pace = f", off the pace by {its.pace_error:.0%} against {other.pace_error:.0%}"
    return (
        f"{name}: {its.departures:.0f} departures against {whose} {other.departures:.0f}, "
        f"{its.interventions:.0f} interventions against {other.interventions:.0f}, "
        f"mean offset {offset(its.offset_m)} against {offset(other.offset_m)}"
        f"{off_pace if max(its.pace_error, other.pace_error) > 0.005 else ''}"
    )


def _road_s(units: Sequence[UnitScore]) -> int:
    """Rounded, since a 15 s block's first and last rows are a little less than that apart."""
    return sum(round(unit.road_s) for unit in units if unit.road_s >= SHORTEST_DRIVE_S)
