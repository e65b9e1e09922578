"""A small car on the loop of a room, a hall or a yard."""

from random import Random

from steer.car.images import Image
from steer.sim.scenarios import Scenario
from steer.sim.small.camera import Motion, SmallCamera
from steer.sim.small.course import KINDS, random_lane, random_loop
from steer.sim.small.furniture import furnished
from steer.sim.small.look import random_look
from steer.sim.small_car import SmallCarWorld

TIGHTEST_M = 8.0  # every car can take such a bend, so a track is the same for all of them
NARROWEST_M = 2.4  # of a half width, which leaves room for a driver who weaves
FINENESS = 2  # with less, edges jump from pixel to pixel, which spoils the fit of the rig


class SmallWorld(SmallCarWorld):
    """Only the scenario's seed counts."""

    def __init__(self, world: str, car: str, scenario: Scenario, laps: float) -> None:
        rng, kind = Random(f"{world} {scenario.seed}"), KINDS[world]
        track, plan = random_loop(kind, rng, TIGHTEST_M)
        super().__init__(car, scenario, laps, track)
        self.lane = lane = random_lane(kind, NARROWEST_M, rng)
        self.half_width_m, self.site = lane.half_width_m, furnished(kind, plan, lane, rng)
        self.small_look = random_look(kind, lane, rng)
        self._camera = SmallCamera(self.rig, self.height_m, rng, FINENESS)

    def frame(self) -> Image:
        motion = Motion(self._steps / self.rate_hz, self._speed_mps, self._curvature_per_m)
        rng = Random(f"{self._steps} {self.scenario.seed}")
        return self._camera.frame(self.site, self.small_look, self._pose, motion, rng)
