"""From `-S` options to checked trials. Their grammar is that of `dvc exp run -S`."""

import itertools
import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from steer.base.errors import SteerError
from steer.base.terminal import command_line
from steer.experiments.recipes import as_override, parse_override
from steer.params import Params, flatten, load_params
from steer.project import Project

MOST_TRIALS = 1000
DRAWS_PER_TRIAL = 100  # a small space runs out of new combinations


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    log: bool

    def draw(self, rng: random.Random) -> float:
        whole = isinstance(self.low, int)
        low, high = self.low, self.high + whole
        if self.log:
            value = math.exp(rng.uniform(math.log(low), math.log(high)))
        else:
            value = rng.uniform(low, high)
        short = math.floor(value) if whole else float(f"{value:.4g}")
        return min(max(short, self.low), self.high)


Space = dict[str, list[Any] | Interval]


@dataclass(frozen=True)
class Trial:
    name: str
    settings: dict[str, Any]  # under dotted names
    params: Params  # params.yaml with those settings
    command: str  # makes the same model in the workspace


def plan(
    project: Project, name: str, overrides: list[str], count: int | None = None, seed: int = 0
) -> list[Trial]:
    """The whole grid, or `count` different random draws."""
    if count is not None and not 1 <= count <= MOST_TRIALS:
        raise SteerError(f"--random takes 1 to {MOST_TRIALS} trials, not {count}.")
    space = read_space(overrides)
    points = _grid(space) if count is None else _draws(space, count, random.Random(seed))
    trials: list[Trial] = []
    for point in itertools.islice(_distinct(points), count):
        settings = flatten(point)
        params = load_params(project.params_file, settings)
        trials.append(Trial(f"{name}-{len(trials) + 1}", settings, params, _command(settings)))
    return trials


def read_space(overrides: list[str]) -> Space:
    space: Space = {}
    for override in overrides:
        parsed = parse_override(override)
        key = parsed.key_or_group
        if key in space:
            raise SteerError(f"{key} is given twice. Put its values in one -S, as {key}=A,B.")
        if key.partition(".")[0] == "promote":
            raise SteerError(f"{key} changes no trial, since a sweep never promotes. Leave it out.")
        if parsed.is_interval_sweep():
            sweep = parsed.value()
            space[key] = interval = Interval(sweep.start, sweep.end, "log" in sweep.tags)
            if not (0 if interval.log else -math.inf) < interval.low < interval.high < math.inf:
                raise SteerError(
                    f"the interval of {key} must run from low to high, and above 0 if it is log."
                )
        elif parsed.is_sweep_override():
            space[key] = _choices(override, parsed)
        else:
            space[key] = [parsed.value()]
    return space


def _choices(override: str, parsed: Any) -> list[Any]:
    is_glob = parsed.value_type.name == "GLOB_CHOICE_SWEEP"  # over files that only Hydra has
    texts = [] if is_glob else parsed.sweep_string_iterator()
    # By way of text, since only a single value comes back in plain Python types.
    values = [parse_override(f"key={t}").value() for t in itertools.islice(texts, MOST_TRIALS + 1)]
    if not 1 <= len(values) <= MOST_TRIALS:
        raise SteerError(f"-S {override!r} must give 1 to {MOST_TRIALS} values.")
    return values


def _grid(space: Space) -> Iterator[dict[str, Any]]:
    lists = {key: values for key, values in space.items() if isinstance(values, list)}
    if intervals := [key for key in space if key not in lists]:
        raise SteerError(f"a grid cannot cover the interval of {intervals[0]}. Add --random N.")
    if (size := math.prod(map(len, lists.values()))) > MOST_TRIALS:
        raise SteerError(f"this grid has {size:,} trials. Draw some of them with --random N.")
    return (dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values()))


def _draws(space: Space, count: int, rng: random.Random) -> Iterator[dict[str, Any]]:
    for _ in range(count * DRAWS_PER_TRIAL):
        yield {
            key: values.draw(rng) if isinstance(values, Interval) else rng.choice(values)
            for key, values in space.items()
        }


def _distinct(points: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    seen = set()
    for point in points:
        if repr(point) not in seen:
            seen.add(repr(point))
            yield point


def _command(settings: dict[str, Any]) -> str:
    words = ["dvc", "exp", "run"]
    for key, value in settings.items():
        override = as_override(key, value)
        if parse_override(override).value() != value or "${" in override:
            raise SteerError(f"DVC's -S cannot carry {override}. Set it in params.yaml instead.")
        words += ["-S", override]
    return command_line(*words)
