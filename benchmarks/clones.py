"""Clone three simulated drivers, and hold each clone against its driver on tracks that are new.

    python -m benchmarks.clones FOLDER

For each driver it makes a project in FOLDER, records a lap of each grade, and trains by the road
and then by the driver. If it is stopped, it goes on from there.
"""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate

from benchmarks.workbench import run
from steer.base.errors import run_main
from steer.car.pilot import MPS_PER_MPH
from steer.car.rig import TOP_SPEED_MPS
from steer.car.rollout import Step, rollout
from steer.judge.track import WiredWorld
from steer.pilot.card import MODEL_FILE
from steer.pilot.network import Network
from steer.project import Project
from steer.sim.drivers import DRIVERS
from steer.sim.record import LOG, record
from steer.sim.scenarios import JUDGED_GRADES, Scenario, scenarios
from steer.sim.world import track_of

CLONED = ("keeps-right", "cuts-corners", "slows-in-bends")
DRIVEN_M = 500
START_M, START_MPS = 30, 8.0  # both cars start in the middle, so the first metres are not compared


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--driver", nargs="+", choices=CLONED, default=CLONED)
    parser.add_argument("--split", choices=("validation", "test"), default="test")
    parser.add_argument("--tracks", type=int, default=12)
    return parser.parse_args()


def trained(folder: Path, driver: str) -> tuple[Project, str]:
    """The clone's project, and what the gate said of it."""
    project, verdict = Project(folder / driver), folder / f"{driver}.json"
    if not verdict.is_file():
        project.root.mkdir(parents=True, exist_ok=True)
        run(project, "steer", "init", ".")
        for scenario in scenarios("train", len(JUDGED_GRADES), seed=1):
            laps = folder / "recordings" / driver / scenario.grade
            if not (laps / LOG).is_file():
                record(laps, scenario, driver, track_of(scenario).length_m, TOP_SPEED_MPS)
            run(project, "steer", "add", laps)
        for old, new in (("driver", "road"), ("road", "driver")):
            text = project.params_file.read_text().replace(f"follow: {old}", f"follow: {new}")
            project.params_file.write_text(text)
            said = [line for _, line in run(project, "dvc", "repro").lines]
        verdict.write_text(json.dumps([line for line in said if "romoted" in line][-1].strip()))
    return project, json.loads(verdict.read_text())


def by_metre(steps: Iterable[Step]) -> tuple[pd.DataFrame, int]:
    """Where the car truly was, and how fast; and its departures."""
    states = pd.DataFrame([step.reached for step in steps])
    metres = np.arange(START_M, DRIVEN_M)
    along_m = states["distance_m"].cummax()
    found = {name: np.interp(metres, along_m, states[name]) for name in ("offset_m", "speed_mps")}
    return pd.DataFrame(found), int(states["off_road"].sum())


def likeness(network: Network, driver: str, scenario: Scenario) -> dict[str, object]:
    world = WiredWorld(scenario, DRIVEN_M, START_MPS)
    theirs, _ = by_metre(rollout(world, DRIVERS[driver](world, TOP_SPEED_MPS), blind=True))
    ours, departures = by_metre(rollout(world, network.pilot(TOP_SPEED_MPS, True)))
    return {
        "grade": scenario.grade,
        "departures": departures,
        "off the line, m": (ours["offset_m"] - theirs["offset_m"]).abs().mean(),
        "off the speed, %": 100 * (ours["speed_mps"] / theirs["speed_mps"] - 1).abs().mean(),
        "mph": ours["speed_mps"].mean() / MPS_PER_MPH,
        "driver from the centre, m": theirs["offset_m"].abs().mean(),
    }


def table_of(model_file: Path, driver: str, split: str, tracks: int) -> str:
    network = Network(model_file)
    drives = pd.DataFrame(likeness(network, driver, each) for each in scenarios(split, tracks))
    drives = pd.concat([drives, drives.assign(grade="all")]).groupby("grade", sort=False)
    table = drives.mean().assign(departures=drives["departures"].sum())
    return tabulate(table.reset_index().to_dict("records"), "keys", floatfmt=".2f")


def main() -> None:
    args = parse_arguments()
    for driver in args.driver:
        project, verdict = trained(args.folder.resolve(), driver)
        print(f"\n{driver}: {verdict}")
        print(table_of(project.candidate / MODEL_FILE, driver, args.split, args.tracks), flush=True)


if __name__ == "__main__":
    run_main(main)
