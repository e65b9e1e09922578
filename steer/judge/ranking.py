"""Ordering many models by how they drove on validation."""

from collections.abc import Sequence

from steer.pilot.scorecard import Scorecard

# For each judge: leaving the road, leaving the lane, and keeping to its middle.
FIGURES = {
    "replay": ("replay.interventions_2m", "replay.interventions_1m", "replay.mean_offset_m"),
    "track": ("track.departures", "track.interventions_1m", "track.mean_offset_m"),
}
HEADINGS = ("off the road", "past 1 m", "mean offset, m")


def ranking_judges(scorecards: Sequence[Scorecard]) -> list[str]:
    """Those that would gate any of these models, or else all that drove them."""
    if len({scorecard.scenarios for scorecard in scorecards}) > 1:
        raise ValueError("only models driven on the same scenarios can be ranked")
    drove = [judge for judge, names in FIGURES.items() if names[0] in scorecards[0].metrics]
    return [judge for judge in drove if any(judge in s.gating for s in scorecards)] or drove


def standing(scorecard: Scorecard, judges: Sequence[str]) -> tuple[float, float, float]:
    """The figures of HEADINGS over these judges. Less is better, and the first counts most."""
    figures = [[scorecard.metrics[name] for name in FIGURES[judge]] for judge in judges]
    off_road, off_lane, offsets_m = map(sum, zip(*figures, strict=True))
    return off_road, off_lane, offsets_m / len(judges)
