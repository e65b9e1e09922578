"""How often a tub's exported pilot stops: on frames with no track, and on its own held-out ones.

    python -m benchmarks.stops PROJECT ...

Each is a project that benchmarks/real_tubs.py has made. Its candidate is shown its own frames made
black or blinded, and what lies above the horizon in the other projects' frames.
"""

import argparse
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import pandas as pd
from tabulate import tabulate

from steer.base.errors import run_main
from steer.calibration.seen import upright
from steer.car.images import Image
from steer.car.pilot import CarPilot, Lost
from steer.dataset.frames import Frames
from steer.dataset.table import held_out
from steer.pilot.card import MODEL_FILE
from steer.pilot.network import Network
from steer.project import Project
from steer.survey.rows import open_surveyed

SHOWN, LEAST_ROWS = 60, 0.15  # frames of each tub; and the least share of one that is cut out


def some(rows: pd.DataFrame, frames: Frames) -> Iterator[Image]:
    return frames.own.each(rows["center"].iloc[:: len(rows) // SHOWN + 1])


def upper_part(frame: Image, of: Frames, shown_to: Frames) -> Image:
    rig = shown_to.rig
    bottom = round(max(of.rig.horizon_row, LEAST_ROWS * of.rig.height_px))
    part = cv2.resize(upright(frame, of.rig)[:bottom], (rig.width_px, rig.height_px))
    return upright(np.asarray(part, np.uint8), rig)


def figures(project: Project, tubs: dict[Path, tuple[pd.DataFrame, Frames]]) -> dict[str, Any]:
    network, (rows, frames) = Network(project.candidate / MODEL_FILE), tubs[project.root]
    stock = network.on_its_car().pilot(0)

    def stops(shown: Iterable[Image]) -> float:
        return float(np.mean([isinstance(stock.act(frame), Lost) for frame in shown]))

    longest_s = 0.0
    for _, clip in rows.groupby(["clip", "block", "piece"]):
        part = CarPilot(network.see, network.controller, network.car)
        step_s = clip["time_s"].diff().fillna(0.05).median()
        lost = [isinstance(part.act(f, dt_s=step_s), Lost) for f in frames.own.each(clip["center"])]
        longest_s = max([longest_s, *(step_s * sum(run) for _, run in groupby(lost))])
    others = [its for root, its in tubs.items() if root != project.root]
    return {
        "black": stops(frame // 64 for frame in some(rows, frames)),
        "blinded": stops(
            (4.0 * frame + 180).clip(max=255).astype(np.uint8) for frame in some(rows, frames)
        ),
        "upper parts": stops(upper_part(f, its[1], frames) for its in others for f in some(*its)),
        "held out": stops(frames.own.each(rows["center"])),
        "the part's longest stop, s": longest_s,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", nargs="+", type=lambda text: Path(text).resolve())
    tubs = {}
    for root in parser.parse_args().projects:
        rows, frames = open_surveyed(Project(root))
        tubs[root] = held_out(rows, "validation", skip_mishaps=True), frames
    table = [{"tub": root.name, **figures(Project(root), tubs)} for root in tubs]
    print(tabulate(table, "keys", floatfmt=("", ".1%", ".1%", ".1%", ".2%", ".2f")))


if __name__ == "__main__":
    run_main(main)
