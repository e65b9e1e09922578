"""Which generated roads serve for training, validation and test."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from steer.base.errors import SteerError
from steer.car.rig import UDACITY
from steer.sim.grades import GRADES

JUDGED_GRADES = ("lake", "rolling", "jungle")
# Five shares no factor with their count, so cycling over both meets every pair.
WEATHERS = ("clear", "overcast", "dusk", "fog", "rain")
SPLITS = ("train", "validation", "test")

TRACKS_RIG = UDACITY  # the car that drives them


@dataclass(frozen=True)
class Scenario:
    """A track with its landscape and look."""

    seed: int
    grade: str
    weather: str

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise SteerError(f"a track's seed must be 0 or more, not {self.seed}.")
        _check("grade", self.grade, GRADES)
        _check("weather", self.weather, WEATHERS)

    @property
    def name(self) -> str:
        return f"{self.grade}-{self.weather}-{self.seed}"


def scenarios(
    split: str, count: int, grades: Sequence[str] = JUDGED_GRADES, seed: int = 0
) -> list[Scenario]:
    """A seed's remainder by 3 is its split, so no two splits ever share a track."""
    _check("split", split, SPLITS)
    return [
        Scenario(
            ((seed << 32) + number) * len(SPLITS) + SPLITS.index(split),
            grades[number % len(grades)],
            WEATHERS[number % len(WEATHERS)],
        )
        for number in range(count)
    ]


def _check(what: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        raise SteerError(f"{value!r} is not a {what}. Choose one of: {', '.join(known)}.")
