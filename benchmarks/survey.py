"""The survey against what is known of the road: painted lines, and generated tracks.

    python -m benchmarks.survey --tracks 6 --lap RECORDING LINE.csv --model base 1

With --model it also counts each model's departures both by the survey and by the painted line.
"""

import argparse
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate

from benchmarks.real_jungle import ROAD_WIDTH_M, Lap, read_lap
from steer.base.errors import run_main
from steer.base.process import usable_cores
from steer.car.pilot import Autopilot
from steer.car.rig import TOP_SPEED_MPS
from steer.car.rollout import Pilot, rollout
from steer.dataset.frames import Frames, packing
from steer.dataset.table import CAMERAS, SURVEY, held_out, is_sure
from steer.judge.drive import DriveScore
from steer.judge.replay import ReferenceLine, ReplayWorld, pieces_of
from steer.judge.road import surveyed_line
from steer.models.resolve import resolve_model
from steer.pilot.network import Network, never_steering
from steer.project import Project
from steer.sim.record import drive
from steer.sim.scenarios import Scenario, scenarios
from steer.survey.clip import survey_clip
from steer.survey.mishaps import is_off_road, listed, mishaps_of

GRADES = ("lake", "jungle", "rolling", "mountain", "hills", "canyon")
TRACK_M, SPEED_MPS = 300, 9.0


def with_survey(rows: pd.DataFrame, frames: Frames) -> pd.DataFrame:
    rows = rows.assign(recording="lap", kind="normal", clip=0, simulated=False, drop_reason="")
    rows = rows.assign(split="test", curvature_per_m=np.nan)
    with ThreadPoolExecutor(usable_cores()) as pool:
        rows = rows.assign(**survey_clip(rows, frames, pool), reference=SURVEY)
    return rows.assign(mishap=mishaps_of(rows, is_off_road(rows)))


def surveyed_lap(
    pack: Path, scenario: Scenario, distance_m: float, driver: str = "wandering"
) -> tuple[pd.DataFrame, Frames]:
    """`true_m` is where the road's centre really was."""
    lap = list(drive(scenario, driver, distance_m, SPEED_MPS))
    with packing(pack) as append:
        numbers = pd.DataFrame([map(append, instant.jpegs) for instant in lap], columns=CAMERAS)
    rows, frames = pd.DataFrame(lap).join(numbers), Frames(pack)
    return with_survey(rows.assign(pedal=rows["throttle"], true_m=rows["centre_m"]), frames), frames


def errors_of(name: str, rows: pd.DataFrame) -> dict[str, object]:
    rows = rows[rows["true_m"].notna()]
    errors_m = (rows["centre_m"] - rows["true_m"]).abs().fillna(np.inf)
    quantiles = {"median, m": errors_m.median(), "90th percentile, m": errors_m.quantile(0.9)}
    return {"road": name, "rows": len(rows), **quantiles, "sure": f"{is_sure(rows).mean():.1%}"}


def departures(
    lap: Lap, rows: pd.DataFrame, networks: dict[str, Network]
) -> Iterator[dict[str, object]]:
    """Both ways on the same rows: those that replay keeps, counted where the paint is reliable."""
    pieces = list(
        pieces_of(held_out(rows.assign(split="test"), "test", True), lap.stretch.frames, False)
    )
    for name in ("never steering", "pure pursuit of the paint", *networks):
        counts = {"by the paint": 0, "by the survey, there": 0, "by the survey, in all": 0}
        for _, piece, stretch in pieces:
            reliable = piece["true_m"].notna().to_numpy()
            limit_m = np.full(len(piece), lap.line.limit_m[0])
            paint = ReferenceLine(piece["centre_line_right_m"].to_numpy(), reliable, limit_m)
            painted = ReplayWorld(stretch, line=paint)
            surveyed = ReplayWorld(stretch, line=surveyed_line(piece, stretch))
            steps = [
                list(
                    rollout(
                        world, _pilot(name, networks, world, painted), blind=name not in networks
                    )
                )
                for world in (painted, surveyed)
            ]
            left = [stretch.row_at(s.reached.distance_m) for s in steps[1] if s.reached.off_road]
            counts["by the paint"] += DriveScore.of(steps[0]).departures
            counts["by the survey, there"] += int(reliable[left].sum())
            counts["by the survey, in all"] += len(left)
        yield {"lap": lap.name, "driver": name, **counts}


def _pilot(
    name: str, networks: dict[str, Network], world: ReplayWorld, paint: ReplayWorld
) -> Pilot:
    if name in networks:
        return networks[name].pilot(TOP_SPEED_MPS, True)
    if name == "never steering":
        return never_steering(TOP_SPEED_MPS)
    return Autopilot(lambda _: world.path(paint), TOP_SPEED_MPS, True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--lap", nargs="+", action="append", default=[], help="RECORDING LINE.csv [FIRST-LAST]")
    add("--tracks", type=int, default=0, help=f"generated ones, of {TRACK_M} m each")
    add("--split", choices=("validation", "test"), default="test", help="of those tracks")
    add("--model", nargs="*", default=[])
    args = parser.parse_args()
    networks = {m: Network(resolve_model(Project.find(), m).model_file) for m in args.model}

    errors, generated = [], []
    counts: list[dict[str, object]] = []
    for arguments in args.lap:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as pack:
            lap = read_lap(Path(pack), ROAD_WIDTH_M, *arguments)
            rows = lap.rows.assign(pedal=lap.rows["throttle"] - lap.rows["brake"])
            rows = with_survey(rows, lap.stretch.frames)
            rows["true_m"] = rows["centre_line_right_m"].where(lap.line.reliable)
            errors.append(errors_of(lap.name, rows))
            counts += departures(lap, rows, networks)
        for each in listed(rows):
            print(f"{lap.name}: {each.what} in rows {each.first}-{each.last}")
    for scenario in scenarios(args.split, args.tracks, GRADES):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as pack:
            generated.append(surveyed_lap(Path(pack), scenario, TRACK_M)[0])
        errors.append(errors_of(scenario.name, generated[-1]))
    if generated:
        errors.append(errors_of("all generated", pd.concat(generated)))
    print(tabulate(errors, "keys", floatfmt=".2f"), tabulate(counts, "keys"), sep="\n\n")


if __name__ == "__main__":
    run_main(main)
