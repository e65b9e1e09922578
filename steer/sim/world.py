"""The built-in simulator as a world: a car on a generated track, by laws fitted to Unity's logs."""

import math
from collections import deque
from functools import cached_property
from random import Random

import numpy as np

from steer.car.camera import DRIVING, Camera
from steer.car.images import Image
from steer.car.motion import BRAKING_MPS2, DRAG_PER_S, FULL_THROTTLE_MPS2, held_per_m, next_speed
from steer.car.pilot import Command, clamp, curvature_of
from steer.car.rig import HALF_TRACK_M
from steer.car.rollout import State
from steer.sim.body import Load, carried
from steer.sim.grades import GRADES
from steer.sim.layout import generate_track
from steer.sim.render.frame import Scene, render
from steer.sim.render.landscape import Landscape, generate_landscape
from steer.sim.render.look import random_look
from steer.sim.scenarios import Scenario
from steer.sim.track import Place, Pose, Track

RATE_HZ = 15
SPARE_S = 60.0  # on top of five times the time needed, so that a car that stands still finishes


def along_arc(pose: Pose, curvature_per_m: float, distance_m: float) -> Pose:
    """Exactly, so that the path does not depend on the size of a step."""
    half_turn_rad = curvature_per_m * distance_m / 2
    chord_m = distance_m * (math.sin(half_turn_rad) / half_turn_rad if half_turn_rad else 1)
    bearing_rad = pose.heading_rad + half_turn_rad
    return Pose(
        pose.x_m + chord_m * math.sin(bearing_rad),
        pose.z_m + chord_m * math.cos(bearing_rad),
        bearing_rad + half_turn_rad,
    )


def track_of(scenario: Scenario) -> Track:
    return generate_track(GRADES[scenario.grade].shape, np.random.default_rng([scenario.seed, 0]))


def landscape_of(scenario: Scenario, track: Track) -> Landscape:
    land = GRADES[scenario.grade].land
    return generate_landscape(track, land, np.random.default_rng([scenario.seed, 1]))


class RoadWorld:
    """Any car on a generated track. Off the road means a wheel is."""

    rate_hz = RATE_HZ
    start = Place(0.0)
    _steps: int
    _speed_mps: float
    _wheel: float | None = None

    def __init__(
        self, scenario: Scenario, track: Track, distance_m: float, time_limit_s: float
    ) -> None:
        """It finishes after `distance_m`, which may be many laps."""
        self.scenario, self.track, self.grade = scenario, track, GRADES[scenario.grade]
        self.look = random_look(self.grade, scenario.weather, Random(scenario.seed))
        self.half_width_m = self.look.roadside.half_width_m
        self.distance_m, self._time_limit_s = distance_m, time_limit_s

    def place(self, along_m: float, offset_m: float = 0.0, heading_rad: float = 0.0) -> State:
        """Put the car `along_m` from the start, right of the centre line and turned right."""
        self.position = Place(along_m, offset_m, heading_rad)
        self._pose, self._load = self.track.pose(self.position), Load()
        return self.state()

    def recentre(self) -> State:
        return self.place(self.position.along_m)

    def state(self) -> State:
        along_m, offset_m, _ = self.position
        distance_m, time_s = along_m - self.start.along_m, self._steps / self.rate_hz
        return State(
            time_s=time_s,
            distance_m=distance_m,
            speed_mps=self._speed_mps,
            offset_m=offset_m,
            off_road=abs(offset_m) + HALF_TRACK_M > self.half_width_m,
            finished=distance_m >= self.distance_m or time_s >= self._time_limit_s,
            due_s=time_s,
            wheel=self._wheel,
        )

    def _end_step(self) -> State:
        self.position = self.track.locate(self._pose, self.position.along_m)
        self._steps += 1
        return self.state()

    @cached_property
    def _scene(self) -> Scene:
        """Built at the first frame, since a blind drive needs no landscape."""
        return Scene(self.track, landscape_of(self.scenario, self.track), self.look)


class TrackWorld(RoadWorld):
    """Unity's car, on the scenario's own track."""

    grip_mps2 = 18.0  # in a bend: far more than tyres give, since Unity helps its car round

    def __init__(
        self, scenario: Scenario, distance_m: float, speed_mps: float, delay_s: float = 0.0
    ) -> None:
        time_limit_s = 5 * distance_m / max(speed_mps, 0.4) + SPARE_S
        super().__init__(scenario, track_of(scenario), distance_m, time_limit_s)
        self._start_mps = speed_mps
        self._late_steps, self._late_share = divmod(round(delay_s * RATE_HZ, 9), 1)
        self.reset()

    def reset(self) -> State:
        self._steps, self._speed_mps, self._wheel = 0, self._start_mps, 0.0
        cruising = Command(0.0, self._start_mps * DRAG_PER_S / FULL_THROTTLE_MPS2)
        self._commands = deque([cruising], maxlen=int(self._late_steps) + 2)
        return self.place(*self.start)

    def step(self, command: Command) -> State:
        self._commands.append(command)
        # A delay that is no whole number of steps changes command in the middle of one.
        older = self._commands[0]
        newer = self._commands[1] if len(self._commands) == self._commands.maxlen else older
        self._drive(older, self._late_share / RATE_HZ)
        self._drive(newer, (1 - self._late_share) / RATE_HZ)
        self._wheel = newer.steering
        return self._end_step()

    def frame(self, camera: Camera | None = None) -> Image:
        camera = camera or DRIVING
        if self.grade.on_springs:
            camera = carried(camera, self.track, self.position, self._load)
        return render(self._scene, self.position, camera)

    def _drive(self, command: Command, dt_s: float) -> None:
        slope = self.track.slope_at(self.position.along_m) * math.cos(self.position.heading_rad)
        before_mps = self._speed_mps
        curvature_per_m = held_per_m(curvature_of(command.steering), before_mps, self.grip_mps2)
        self._speed_mps = next_speed(before_mps, command.throttle, slope, dt_s)
        level_m = (before_mps + self._speed_mps) / 2 * dt_s / math.hypot(1, slope)
        self._pose = along_arc(self._pose, curvature_per_m, level_m)
        if dt_s:
            cornering_mps2 = clamp(self._speed_mps**2 * curvature_per_m, BRAKING_MPS2)
            load = Load((self._speed_mps - before_mps) / dt_s, cornering_mps2)
            self._load = self._load.towards(load, dt_s)
