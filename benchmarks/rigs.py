"""Measured rigs against the truth, on the simulator's small cars: python -m benchmarks.rigs"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from steer.base.errors import run_main
from steer.car.pilot import curvature_of
from steer.car.rig import TURN_RADIUS_M, Rig, rig_in
from steer.dataset.merge import merge
from steer.dataset.table import SOURCE_COLUMNS
from steer.project import Project
from steer.recordings.entries import Entry
from steer.recordings.stored import opened_recordings
from steer.sim.record_tub import record_tub
from steer.sim.scenarios import scenarios
from steer.sim.small_car import SMALL_CARS, SmallCarWorld

STEERING = 0.4  # from the trim, at which the turns are compared


def measured_rig(tub: Path, pack: Path) -> Rig:
    nothing = pd.DataFrame(columns=list(SOURCE_COLUMNS))
    with opened_recordings([Entry(tub.name, tub)]) as recordings:
        merge(recordings, nothing, pack, Project.find().params().merge)
    rig = rig_in(pack)
    assert rig
    return rig


def turn_error(found: Rig, true: Rig) -> float:
    """As a share. The simulated servo is linear, and the rig's law is the large car's."""
    locks = curvature_of(STEERING) * TURN_RADIUS_M
    return locks / found.turn_radius_heights / (STEERING / true.turn_radius_heights) - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laps", type=float, default=2)
    args = parser.parse_args()
    table = []
    for car, scenario in zip(SMALL_CARS, scenarios("test", len(SMALL_CARS)), strict=True):
        world = SmallCarWorld(car, scenario, args.laps)
        with tempfile.TemporaryDirectory() as folder:
            record_tub(Path(folder, "tub"), world)
            found, true = measured_rig(Path(folder, "tub"), Path(folder, "pack")), world.rig
        names = "horizon_row", "field_of_view_deg", "hidden_rows", "lag_s", "speed_heights_per_s"
        both = {name: f"{getattr(found, name):.3g} ({getattr(true, name):g})" for name in names}
        turn = f"{turn_error(found, true):+.0%}"
        table.append({"car": car, **both, "turn": turn, "trusted": found.trusted})
    print("Measured, with the truth in brackets.")
    print(tabulate(table, "keys", disable_numparse=True))


if __name__ == "__main__":
    run_main(main)
