"""The pipeline on real tubs, with no value given by hand.

    python -m benchmarks.real_tubs FOLDER NAME=TUB ... [--paint NAME=yellow NAME=orange]

Each tub gets a project in FOLDER, and what is there already is not made again. With --paint, the
surveyed centre is held against a yellow centre line, or the middle of two orange edge lines.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import pandas as pd
from tabulate import tabulate

from benchmarks.workbench import run
from steer.base.errors import run_main
from steer.car.camera import CENTRE
from steer.car.images import Image
from steer.car.lens import remapped
from steer.dataset.frames import Frames
from steer.dataset.table import (
    DRIVER,
    NOTHING,
    held_out,
    in_mishap,
    is_sure,
    lane_width_m,
    rests_on,
)
from steer.judge.drive import drive_all, total
from steer.judge.gate import on_its_own
from steer.judge.road import road_courses
from steer.models.ancestry import on_this_car
from steer.models.resolve import base_model
from steer.pilot.network import Network
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.survey.picture import lines_ahead, rows_ahead
from steer.survey.rows import open_surveyed

AHEAD_M, ACROSS_M = 6.0, np.arange(-6, 6, 0.04)  # the strip of ground in which paint is looked for
STRIP = np.array([[CENTRE.project(np.array([x_m, 0, AHEAD_M])) for x_m in ACROSS_M]], np.float32)
LEAST_TINT = 14  # of paint, over the strip's median
CHECKED_ROWS = 600


def paint_m(frame: Image, colour: str) -> tuple[float, float]:
    """Where the lane's centre is by its paint, and its width if it has two lines. NaN if unseen."""
    _, red, yellow = cv2.cvtColor(remapped(frame, STRIP), cv2.COLOR_RGB2LAB)[0].T.astype(float)
    tint = yellow + red if colour == "orange" else yellow
    is_paint = tint - np.median(tint) > max(LEAST_TINT, (tint.max() - np.median(tint)) / 2)
    ends = np.flatnonzero(np.diff(np.r_[False, is_paint, False])).reshape(-1, 2)
    lines_m = [ACROSS_M[first:end].mean() for first, end in ends if 3 <= end - first <= 40]
    if len(lines_m) != (2 if colour == "orange" else 1):
        return np.nan, np.nan
    return float(np.mean(lines_m)), float(np.ptp(lines_m)) or np.nan


def against_paint(rows: pd.DataFrame, frames: Frames, colour: str) -> dict[str, str]:
    """On every row where paint is seen, whether or not the survey is sure there."""
    errors_m, widths_m = [], []
    for at in range(0, len(rows), len(rows) // CHECKED_ROWS + 1):
        centre = lines_ahead(ahead := rows_ahead(rows, at))["centre"]
        painted_m, width_m = paint_m(frames[ahead["center"].iloc[0]], colour)
        reached_m = np.maximum.accumulate(centre.real)
        errors_m.append(np.interp(AHEAD_M, reached_m, centre.imag, right=np.nan) - painted_m)
        widths_m.append(width_m)
    width_m = np.nanmedian(widths_m) if colour == "orange" else lane_width_m(rows)
    shares = pd.Series(errors_m).abs().dropna() / width_m
    said = f"{shares.median():.1%}, {shares.quantile(0.9):.1%} on {len(shares)}"
    return {"from the paint: median, 90th": said}


def untuned_departures(project: Project, rows: pd.DataFrame, frames: Frames) -> int:
    """Of `base`, on the rows that judged its tuning."""
    model_file = on_this_car(project, base_model()).model_file
    courses = road_courses(held_out(rows, "validation", skip_mishaps=True), frames, by_block=True)
    drives = drive_all(courses, lambda: Network(model_file).pilot(0), "base")
    return total(drive.loose for drive in drives).departures


def figures(project: Project, colour: str | None) -> dict[str, Any]:
    rows, frames = open_surveyed(project)
    scorecard, rig = Scorecard.load(project.scorecard), frames.rig
    usable, metrics = rows[rows["curvature_per_m"].notna()], scorecard.metrics
    has_lane = not rests_on(usable, DRIVER, NOTHING).any()
    found: dict[str, Any] = {
        "rows": len(usable),
        "speed": f"{rig.speed_source}, x{rig.speed_doubt:g}",
        "lane": f"sure of {is_sure(usable).mean():.0%}" if has_lane else "no",
        "mishaps": f"{in_mishap(usable).mean():.0%}",
        "gate": on_its_own(scorecard, project.params().promote).outcome,
    }
    if "replay.departures" in metrics:
        found |= {
            "seconds": metrics["replay.drivers_s"],
            "departures": metrics["replay.departures"],
            "base's": untuned_departures(project, rows, frames),
            "never steering's": metrics["replay.never_steer.departures"],
            "autonomy": f"{metrics['replay.autonomy']:.0%}",
        }
    return found | (against_paint(usable, frames, colour) if colour else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("tubs", nargs="+", type=lambda text: text.split("=", 1))
    parser.add_argument("--paint", nargs="+", type=lambda text: text.split("=", 1), default=[])
    args = parser.parse_args()
    table = []
    for name, tub in args.tubs:
        project = Project(args.folder / name)
        if not project.params_file.is_file():
            run(Project.find(), "steer", "init", project.root)
            run(project, "steer", "add", Path(tub).resolve(), "--name", name)
        run(project, "dvc", "repro")
        table.append({"tub": name, **figures(project, dict(args.paint).get(name))})
        print(table[-1], file=sys.stderr, flush=True)
    print(tabulate(table, "keys", floatfmt=".0f"))


if __name__ == "__main__":
    run_main(main)
