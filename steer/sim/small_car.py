"""Small cars with a lens and a slow servo, on a short circuit: Donkeycars whose truth is known.

Nothing in a frame tells a true size, so their world is simply built in the simulator's metres.
"""

import math
from collections import deque
from dataclasses import replace
from functools import cached_property
from random import Random

import cv2
import numpy as np

from steer.car.camera import FOCAL_PX, Camera, Matrix
from steer.car.images import Image, decode_jpeg, encode_jpeg
from steer.car.lens import Lens, pixel_grid
from steer.car.motion import held_per_m, next_speed_of
from steer.car.pilot import Command, clamp
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH, Rig
from steer.car.rollout import PUSHED_SHARE, State
from steer.car.warp import Window
from steer.sim.grades import Shape, Star
from steer.sim.layout import generate_track
from steer.sim.render.frame import scenery
from steer.sim.scenarios import Scenario
from steer.sim.track import Track
from steer.sim.world import RoadWorld, along_arc

RATE_HZ = 20
CIRCUIT = Shape(Star(corners=11, reach_m=62), radius_m=9, slope=0.0, clearance_m=16)
SCENERY = "lake"  # the grade whose land and looks it has
SHAKE_RAD = 0.003
WIDEST_SLOPE = 2.6  # of a ray to the lens's axis; beyond it the frame is dark, as a fisheye's is
BUMPER = (40, 40, 46)

# Each with its camera's height in the simulator's metres.
SMALL_CARS = {
    "wide": (1.4, Rig(
        width_px=160, height_px=120, horizon_row=38, field_of_view_deg=125, fisheye=0.9,
        roll_deg=1, ahead_heights=0.9, turn_radius_heights=4.2, steering_trim=0.05, lag_s=0.2,
        speed_heights_per_s=7.5, throttle=0.4,
    )),
    "tall": (2.1, Rig(
        width_px=224, height_px=168, horizon_row=36, field_of_view_deg=105, fisheye=0.5,
        yaw_deg=-2, ahead_heights=0.4, hidden_rows=24, turn_radius_heights=2.4, lag_s=0.1,
        speed_heights_per_s=4.0, throttle=0.3,
    )),
    "narrow": (1.0, Rig(
        width_px=160, height_px=120, horizon_row=50, field_of_view_deg=75, fisheye=0.0,
        roll_deg=-2, ahead_heights=1.4, turn_radius_heights=6.8, steering_trim=-0.08, lag_s=0.3,
        speed_heights_per_s=8.0, throttle=0.5,
    )),
}  # fmt: skip


class SmallCarWorld(RoadWorld):
    """It tells a pilot no wheel."""

    rate_hz = RATE_HZ
    grip_mps2 = math.inf

    def __init__(
        self, car: str, scenario: Scenario, laps: float, track: Track | None = None
    ) -> None:
        self.height_m, self.rig = SMALL_CARS[car]
        self.usual_mps = self.rig.speed_heights_per_s * self.height_m
        self.lock_per_m = 1 / (self.rig.turn_radius_heights * self.height_m)
        track = track or generate_track(CIRCUIT, np.random.default_rng([scenario.seed, 0]))
        distance_m = laps * track.length_m
        time_limit_s = 5 * distance_m / self.usual_mps
        super().__init__(replace(scenario, grade=SCENERY), track, distance_m, time_limit_s)
        self.reset()

    def reset(self) -> State:
        self._steps, self._speed_mps = 0, self.usual_mps
        return self.place(*self.start)

    def place(self, along_m: float, offset_m: float = 0.0, heading_rad: float = 0.0) -> State:
        self._curvature_per_m = self.track.curvature_at(along_m)
        held = self.steering_for(self._curvature_per_m)
        self._steering = deque([held] * round(self.rig.lag_s * RATE_HZ))  # on its way to the wheels
        self._speed_mps = max(self._speed_mps, PUSHED_SHARE * self.usual_mps)
        return super().place(along_m, offset_m, heading_rad)

    def step(self, command: Command) -> State:
        self._steering.append(clamp(command.steering))
        scale = self.height_m / self.rig.height_m  # from the pipeline's metres to this world's
        speed_mps = next_speed_of(self.rig, self._speed_mps / scale, command.throttle, 1 / RATE_HZ)
        self._speed_mps = scale * speed_mps
        asked_per_m = self.curvature_for(self._steering.popleft())
        self._curvature_per_m = held_per_m(asked_per_m, self._speed_mps, self.grip_mps2)
        self._pose = along_arc(self._pose, self._curvature_per_m, self._speed_mps / RATE_HZ)
        return self._end_step()

    def frame(self) -> Image:
        shake = Random(f"{self._steps} {self.scenario.seed}")
        camera, window, sources = self._optics
        camera = replace(
            camera,
            pitch_rad=camera.pitch_rad + shake.gauss(0, SHAKE_RAD),
            roll_rad=camera.roll_rad + shake.gauss(0, SHAKE_RAD),
        )
        flat = cv2.GaussianBlur(scenery(self._scene, self.position, camera, window), (3, 3), 0.6)
        columns, rows = cv2.split(sources)
        frame = np.asarray(cv2.remap(flat, columns, rows, cv2.INTER_LINEAR), np.uint8)
        if hidden := self.rig.hidden_rows:
            height, width, _ = frame.shape
            cv2.ellipse(frame, (width // 2, height), (width // 2, hidden), 0, 0, 360, BUMPER, -1)
        return decode_jpeg(encode_jpeg(frame))

    def steering_for(self, curvature_per_m: float) -> float:
        return clamp(curvature_per_m / self.lock_per_m + self.rig.steering_trim)

    def curvature_for(self, steering: float) -> float:
        return (steering - self.rig.steering_trim) * self.lock_per_m

    @cached_property
    def _optics(self) -> tuple[Camera, Window, Matrix]:
        """The renderer has no lens, so it draws a wide flat picture, which is then bent."""
        rig, lens = self.rig, Lens(self.rig)
        right, up, ahead = np.moveaxis(
            lens.rays(pixel_grid(rig.width_px, rig.height_px)) @ lens.mount, -1, 0
        )
        slopes = np.dstack([right, -up]) / np.maximum(ahead, 1e-3)[..., None]
        focal_px = 1.2 * lens.focal_px
        half_px = np.ceil(focal_px * np.abs(slopes).max(axis=(0, 1)).clip(max=WIDEST_SLOPE)) + 1
        scale, middle = FOCAL_PX / focal_px, np.array([FRAME_WIDTH - 1, FRAME_HEIGHT - 1]) / 2
        left, top = middle - scale * half_px
        width, height = (2 * half_px + 1).astype(int).tolist()
        window = Window(width, height, np.array([[scale, 0, left], [0, scale, top], [0, 0, 1]]))
        camera = Camera(
            0.0, self.height_m, rig.ahead_heights * self.height_m, math.asin(-lens.mount[1, 2]),
            math.radians(rig.yaw_deg), math.radians(rig.roll_deg),
        )  # fmt: skip
        return camera, window, (slopes * focal_px + half_px).astype(np.float32)
