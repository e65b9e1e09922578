"""Frames a second of the built-in simulator, on one core at 320x160: python -m benchmarks.simulator

The expert drives, and each frame's cost includes the car's step. Time is this thread's own, so
other work on the machine counts as little as it can.
"""

import sys
import time

import cv2

from steer.car.rig import MPS_PER_MPH
from steer.car.rollout import rollout
from steer.sim.drivers import Expert
from steer.sim.scenarios import WEATHERS, scenarios
from steer.sim.world import TrackWorld

LEAST_FPS = {"lake": 300, "rolling": 100, "jungle": 100}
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


def main() -> None:
    cv2.setNumThreads(1)
    rates = {grade: frames_per_s(grade) for grade in LEAST_FPS}
    for grade, rate in rates.items():
        print(f"{grade:8} {rate:4.0f} frames/s, {rate / LEAST_FPS[grade]:.2f} times the least")
    if any(rate < LEAST_FPS[grade] for grade, rate in rates.items()):
        sys.exit("The simulator is too slow.")


if __name__ == "__main__":
    main()
