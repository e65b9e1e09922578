"""One cost of a drive, so that the gate, a sweep and the choice of an epoch order models alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from steer.pilot.scorecard import Scorecard, UnitScore

DEPARTURE_COST = 4  # of leaving the road; any other intervention costs 1
COST_PER_M = 10  # of mean offset
PACE_COST = 30  # so a tenth of the speed counts as three interventions

Gating = Mapping[str, Sequence[UnitScore]]  # each judge's units


class Figures(NamedTuple):
    departures: float
    interventions: float  # a departure is one too
    offset_m: float
    pace_error: float = 0.0

    @property
    def faults(self) -> float:
        return self.interventions + (DEPARTURE_COST - 1) * self.departures

    @property
    def cost(self) -> float:
        return self.faults + COST_PER_M * self.offset_m + PACE_COST * self.pace_error


def by_group(gating: Gating) -> dict[str, list[UnitScore]]:
    """The units of each recording and of each grade of track, under a name for people."""
    groups: dict[str, list[UnitScore]] = {}
    for judge, units in gating.items():
        for unit in units:
            name = f"{unit.group} tracks" if judge == "track" else f"{judge} of {unit.group}"
            groups.setdefault(name if unit.group else judge, []).append(unit)
    return groups


def figures_of(units: Sequence[UnitScore]) -> Figures:
    road_s = sum(unit.road_s for unit in units) or 1
    return Figures(
        sum(unit.departures for unit in units),
        sum(unit.interventions for unit in units),
        sum(unit.mean_offset_m * unit.road_s for unit in units) / road_s,
        sum(unit.pace_error * unit.road_s for unit in units) / road_s,
    )


def cost_of(gating: Gating) -> float:
    """Less is better."""
    return sum(figures_of(units).cost for units in by_group(gating).values())


def ranking_judges(scorecards: Sequence[Scorecard]) -> list[str]:
    """Those that would gate any of these models, or else all that drove them."""
    if len({scorecard.scenarios for scorecard in scorecards}) > 1:
        raise ValueError("only models driven on the same scenarios can be ranked")
    drove = [judge for judge, units in scorecards[0].units.items() if units]
    return [judge for judge in drove if any(judge in s.gating for s in scorecards)] or drove


def ranked_figures(scorecard: Scorecard, judges: Iterable[str]) -> tuple[float, Figures]:
    """Its cost under these judges, and their figures together."""
    gating = {judge: scorecard.units[judge] for judge in judges}
    return cost_of(gating), figures_of([unit for units in gating.values() for unit in units])
