"""Options that `steer sim` and `steer video` share."""

import argparse
from collections.abc import Callable
from dataclasses import replace

from steer.sim.grades import GRADES
from steer.sim.scenarios import WEATHERS, Scenario, scenarios


def within(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least:,.10g} to {most:,.10g}")
        return kind(text)

    return number


def add_track_options(add: Callable[..., object]) -> None:
    """Each is None unless it is given."""
    add("--track", type=within(int, 0, 9999), metavar="N", help="default: 0")
    add("--grade", choices=GRADES, help="default: lake")
    add("--weather", choices=WEATHERS, help="default: clear")
    add("--distance", type=within(float, 1, 1e6), metavar="METRES", help="default: one lap")


def chosen_scenario(args: argparse.Namespace, split: str) -> Scenario:
    numbered = scenarios(split, (args.track or 0) + 1)[-1]
    return replace(numbered, grade=args.grade or "lake", weather=args.weather or "clear")
