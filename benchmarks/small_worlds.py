"""The speed of small cars' worlds on one core: python -m benchmarks.small_worlds

Time is this thread's own. It includes making the loops, the furniture and the cameras.
"""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np

from steer.car.camera import CENTRE
from steer.car.images import Image, encode_jpeg
from steer.car.pilot import RANGES_M
from steer.car.rollout import rollout
from steer.sim.generate import SNAPSHOTS_PER_TRACK
from steer.sim.record_tub import Keys
from steer.sim.scenarios import scenarios
from steer.sim.small.course import KINDS
from steer.sim.small.snapshots import SmallSnapshot, small_snapshots
from steer.sim.small.world import SmallWorld

TRACKS = 12
COLUMNS, ROWS = 6, 4


def snapshots_per_s() -> float:
    chosen = scenarios("train", TRACKS)
    next(small_snapshots(chosen[0], 1))  # compiles the renderer
    started_s = time.thread_time()
    count = sum(1 for each in chosen for _ in small_snapshots(each, SNAPSHOTS_PER_TRACK))
    return count / (time.thread_time() - started_s)


def driven_frames_per_s() -> float:
    started_s, count = time.thread_time(), 0
    for kind, scenario in zip(KINDS, scenarios("train", len(KINDS)), strict=True):
        world = SmallWorld(kind, "wide", scenario, laps=1)
        count += sum(1 for _ in rollout(world, Keys(world)))
    return count / (time.thread_time() - started_s)


def labelled(snapshot: SmallSnapshot) -> Image:
    """The network's view, with a dot on each point of the path."""
    view = snapshot.image.copy()
    for point in RANGES_M * np.exp(1j * snapshot.track.path(snapshot.place)):
        if point.real > 2:
            column, row = CENTRE.project(np.array([point.imag, 0, point.real]))
            cv2.circle(view, (round(column), round(row)), 3, (255, 0, 255), -1)
    return np.asarray(cv2.resize(view, (160, 80), interpolation=cv2.INTER_AREA), np.uint8)


def contact_sheet(seed: int) -> Image:
    firsts = [next(small_snapshots(s, 1)) for s in scenarios("train", COLUMNS * ROWS, seed=seed)]
    tiles = [np.vstack([each.frame, labelled(each)]) for each in firsts]
    return np.vstack([np.hstack(tiles[row::ROWS]) for row in range(ROWS)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sheet", type=Path, metavar="FILE.jpg", help="draw a contact sheet too")
    parser.add_argument("--seed", type=int, default=0, help="of the sheet")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    if args.sheet:
        args.sheet.write_bytes(encode_jpeg(contact_sheet(args.seed)))
    print(f"{snapshots_per_s():.0f} snapshots/s; {driven_frames_per_s():.0f} driven frames/s")


if __name__ == "__main__":
    main()
