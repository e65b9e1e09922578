"""A small car's measured speed against the truth, on plain and shiny floors.

python -m benchmarks.floors
"""

import argparse
from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np
import pandas as pd
from tabulate import tabulate

from steer.base.errors import run_main
from steer.calibration.measure import measure_tub
from steer.calibration.seen import GYROS
from steer.car.images import Image
from steer.car.rig import Rig
from steer.car.rollout import Observed, rollout
from steer.sim.record_tub import SMALL_DRIVERS
from steer.sim.scenarios import scenarios
from steer.sim.small.course import KINDS
from steer.sim.small.world import SmallWorld
from steer.sim.small_car import RATE_HZ, SMALL_CARS

PLAINEST_GRAIN, SHINY_GLOSS, MATT_GLOSS = 0.02, 0.45, 0.3
LAPS, SEARCHED = 100, 1000


def worlds(split: str, floor: str) -> Iterator[SmallWorld]:
    """Those with such a floor, each with the next of the cars."""
    cars = cycle(SMALL_CARS)
    car = next(cars)
    for kind, scenario in zip(cycle(KINDS), scenarios(split, SEARCHED)):
        its = (world := SmallWorld(kind, car, scenario, LAPS)).small_look.floor
        is_plain = its.grain < PLAINEST_GRAIN and its.gloss < MATT_GLOSS
        if is_plain if floor == "plain" else its.gloss > SHINY_GLOSS:
            yield world
            car = next(cars)


def measured(world: SmallWorld, seconds: float, driver: str = "wandering") -> tuple[Rig, float]:
    """With the true speed, in camera heights a second."""
    frames: list[Image] = []
    pilot = Observed(SMALL_DRIVERS[driver](world), frames.append)
    steps = list(islice(rollout(world, pilot), round(seconds * RATE_HZ)))
    at = np.arange(len(steps))
    rows = pd.DataFrame([step.command for step in steps], columns=["steering", "pedal"]).assign(
        row=at,
        center=at,
        time_s=at / RATE_HZ,
        clip=0,
        **dict.fromkeys(["speed_mps", *GYROS], np.nan),
    )
    size = world.rig.model_dump(include={"width_px", "height_px"})
    true = float(np.median([step.seen.speed_mps for step in steps])) / world.height_m
    return measure_tub(rows, frames.__getitem__, size)[1].rig, true


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=6, help="of each floor")
    parser.add_argument("--seconds", type=float, default=60)
    args = parser.parse_args()
    table = []
    for floor in ("plain", "shiny"):
        chosen = islice(worlds("test", floor), args.worlds)
        for world, driver in zip(chosen, cycle(("keys", "wandering"))):
            rig, true = measured(world, args.seconds, driver)
            share = rig.speed_heights_per_s / true
            inside = 1 / rig.speed_doubt <= share <= rig.speed_doubt
            lenses = f"{rig.field_of_view_deg:.0f} ({world.rig.field_of_view_deg:g})"
            about = floor, world.lane.marking, driver, lenses, rig.speed_source
            table.append([*about, f"{share - 1:+.0%}", rig.speed_doubt, inside])
    headers = ["floor", "marking", "driver", "view", "speed", "error", "doubt", "in its bounds"]
    print(tabulate(table, headers, disable_numparse=True))


if __name__ == "__main__":
    run_main(main)
