"""A pilot from one tub in Duckietown's gym, a simulator that is not steer's.

    xvfb-run python -m benchmarks.duckietown FOLDER --gym ENVIRONMENT/bin/python [--rival FILE]

A lagging key driver records three minutes, steer trains on them, and the export drives by the
gym's true offset. docs/figures.md says how to install the gym. What FOLDER holds is not made again.
"""

import argparse
import base64
import cmath
import json
import math
import subprocess
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from tabulate import tabulate

from benchmarks.workbench import run
from steer.base.errors import run_main
from steer.car.images import Image, decode_jpeg
from steer.car.pilot import Command, clamp
from steer.pilot.donkeycar import DonkeycarPilot
from steer.project import Project
from steer.sim.record_tub import write_tub

MAP, RATE_HZ, RECORDED_S = "loop_empty", 20, 180
SPEED_MPS, THROTTLE, LOCK_RADIUS_M = 0.25, 0.4, 0.14
SERVO_STEPS, REACTION_STEPS, MOTOR_STEPS = 2, 2, 6
LOOKAHEAD_M, DEAD_BAND_RAD = 0.14, 0.13  # of the key driver
DEPARTURE_M = 0.08  # from the lane's middle, where a wheel is on a line
LAPS, LIGHTS, LAPS_PER_LIGHT = 10, 5, 1


class Duckiebot:
    """Steered as a car is. A point is x - jz, so that the gym's angle is its phase."""

    def __init__(self, gym: "subprocess.Popen[str]") -> None:
        self._gym, self.turned_rad, self.speed_mps = gym, 0.0, SPEED_MPS
        self._lane: list[float] = self._ask({})["lane"]
        self.point, self.angle = complex(self._lane[0], -self._lane[1]), self._lane[2]
        self._pending = deque([0.0] * SERVO_STEPS)

    def look(self) -> tuple[Image, float]:
        """The frame and the offset to the right. Past DEPARTURE_M, the car is then put back."""
        answer = self._at(self.point, look=True)
        self._lane = answer["lane"] or self._lane
        x, z, angle = self._lane
        offset_m = ((complex(x, -z) - self.point) / cmath.rect(1, angle)).imag
        if abs(offset_m) > DEPARTURE_M:
            self._put_back()
        return decode_jpeg(base64.b64decode(answer["jpeg"])), offset_m

    def step(self, steering: float, throttle: float) -> None:
        self._pending.append(clamp(steering))
        self.speed_mps += (SPEED_MPS * throttle / THROTTLE - self.speed_mps) / MOTOR_STEPS
        step_m = self.speed_mps / RATE_HZ
        turn_rad = -self._pending.popleft() * step_m / LOCK_RADIUS_M
        self.point += cmath.rect(step_m, self.angle + turn_rad / 2)
        self.angle, self.turned_rad = self.angle + turn_rad, self.turned_rad + turn_rad

    def lane_ahead_rad(self) -> float:
        """Its bearing, to the right."""
        x, z, _ = self._at(self.point + cmath.rect(LOOKAHEAD_M, self.angle))["lane"] or self._lane
        return -cmath.phase((complex(x, -z) - self.point) / cmath.rect(1, self.angle))

    def _put_back(self) -> None:
        x, z, angle = self._lane
        self.turned_rad += math.remainder(angle - self.angle, math.tau)
        self.point, self.angle, self._pending = complex(x, -z), angle, deque([0.0] * SERVO_STEPS)

    def _at(self, point: complex, look: bool = False) -> Any:
        return self._ask({"x": point.real, "z": -point.imag, "angle": self.angle, "look": look})

    def _ask(self, asked: dict[str, Any]) -> Any:
        assert self._gym.stdin and self._gym.stdout
        print(json.dumps(asked), file=self._gym.stdin, flush=True)
        return json.loads(self._gym.stdout.readline())


@contextmanager
def duckiebot(python: Path, light: int = 0, name: str = MAP) -> Iterator[Duckiebot]:
    """Each `light` but 0 is one of the gym's random lights and colours."""
    command = [str(python), str(Path(__file__).with_name("duckietown_camera.py")), name, str(light)]
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet, text=True) as gym:
        yield Duckiebot(gym)


def by_keys(car: Duckiebot) -> Iterator[tuple[Image, Command]]:
    seen_rad = deque([0.0] * REACTION_STEPS)
    while True:
        frame, _ = car.look()
        seen_rad.append(car.lane_ahead_rad())
        late_rad = seen_rad.popleft()
        key = math.copysign(abs(late_rad) > DEAD_BAND_RAD, late_rad) + 0.0
        yield frame, Command(key, THROTTLE)
        car.step(key, THROTTLE)


def departures(car: Duckiebot, pilot: DonkeycarPilot, laps: int) -> tuple[int, float]:
    """With the mean offset."""
    offsets_m = []
    while abs(car.turned_rad) < laps * math.tau:
        frame, offset_m = car.look()
        offsets_m.append(abs(offset_m))
        car.step(pilot.act(frame).steering, THROTTLE)  # a rival's throttle is not at issue
    return sum(each > DEPARTURE_M for each in offsets_m), sum(offsets_m) / len(offsets_m)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--gym", type=lambda text: Path(text).absolute(), required=True)
    parser.add_argument("--rival", type=Path, help="a pilot that `donkey train` made of FOLDER/tub")
    args = parser.parse_args()
    tub, project = args.folder / "tub", Project(args.folder / "steer")
    if not (tub / "manifest.json").is_file():
        with duckiebot(args.gym) as car:
            write_tub(tub, islice(by_keys(car), RECORDED_S * RATE_HZ))
    if not (ours := project.root / "pilot.tflite").is_file():
        run(Project.find(), "steer", "init", project.root)
        run(project, "steer", "add", tub)
        run(project, "dvc", "repro")
        run(project, "steer", "export", "production", "--format", "donkeycar", ours)

    table = []
    for file in filter(None, (ours, args.rival)):
        pilot, in_other_light = DonkeycarPilot(file), 0
        with duckiebot(args.gym) as car:
            count, offset_m = departures(car, pilot, LAPS)
        for light in range(1, LIGHTS + 1):
            with duckiebot(args.gym, light) as car:
                in_other_light += departures(car, pilot, LAPS_PER_LIGHT)[0]
        table.append([file, count, 1000 * offset_m, in_other_light])
    headers = [
        "pilot",
        f"departures in {LAPS} laps",
        "mean offset, mm",
        f"in {LIGHTS} other lights",
    ]
    print(tabulate(table, headers, floatfmt=".0f"))


if __name__ == "__main__":
    run_main(main)
