"""Frames a second of the built-in simulator, on one core at 320x160: python -m benchmarks.simulator

The expert drives, and each frame's cost includes the car's step. Time is this thread's own, so
other work on the machine counts as little as it can. A snapshot's cost includes its share of
making the track and the land.
"""

import sys
import time

import cv2

from steer.car.pilot import MPS_PER_MPH
from steer.car.rollout import rollout
from steer.sim.drivers import Expert
from steer.sim.generate import SNAPSHOTS_PER_TRACK, snapshots
from steer.sim.grades import GRADES
from steer.sim.scenarios import WEATHERS, scenarios
from steer.sim.world import TrackWorld

LEAST_FPS = dict.fromkeys(GRADES, 100) | {"lake": 300}
DISTANCE_M, SPEED_MPS = 400.0, 30 * MPS_PER_MPH


def frames_per_s(grade: str) -> float:
    frames, spent_s = 0, 0.0
    for scenario in scenarios("validation", len(WEATHERS), [grade]):
        world = TrackWorld(scenario, DISTANCE_M, SPEED_MPS)
        world.frame()  # compiles the renderer and builds the landscape
        started_s = time.thread_time()
        frames += sum(1 for _ in rollout(world, Expert(world, SPEED_MPS)))
        spent_s += time.thread_time() - started_s
    return frames / spent_s


def snapshot_ms(grade: str) -> float:
    chosen, started_s = scenarios("train", 6, [grade]), time.thread_time()
    count = sum(1 for each in chosen for _ in snapshots(each, SNAPSHOTS_PER_TRACK, 7.5))
    return 1000 * (time.thread_time() - started_s) / count


def main() -> None:
    cv2.setNumThreads(1)
    rates = {grade: frames_per_s(grade) for grade in LEAST_FPS}
    for grade, rate in rates.items():
        least = f"{rate / LEAST_FPS[grade]:.2f} times the least"
        print(f"{grade:8} {rate:4.0f} frames/s, {least}; {snapshot_ms(grade):.2f} ms a snapshot")
    if any(rate < LEAST_FPS[grade] for grade, rate in rates.items()):
        sys.exit("The simulator is too slow.")


if __name__ == "__main__":
    main()
