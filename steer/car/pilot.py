"""The pilot: from a car's frame to its steering and throttle.

The judges, the drive server, `load_pilot`, the MLflow model and a Donkeycar all run this file. The
last two get a copy of it, so it must import nothing but NumPy and LiteRT, and run on Python 3.9.

Steering is -1..1, positive to the right, and all else is SI. A point on the ground is complex:
metres ahead of the car, plus j times metres to its right.
"""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import io
import json
import math
import threading
import time
import zipfile
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

Image = NDArray[np.uint8]  # height x width x RGB
Points = NDArray[np.complex128]
Bearings = NDArray[np.float64]  # radians to the right, one for each of RANGES_M; NaN is unknown


class Plan(NamedTuple):
    """Of a network that gives more than a path."""

    path: Bearings
    pace: float | None = None  # in m/s; or for a car that tells no speed, a share of its usual
    track_odds: float = math.inf  # their logarithm, that the frame shows a track


Answer = Union[Plan, Bearings, float]  # a network that gives no path gives its steering
Policy = Callable[[Image], Answer]

# Every car is scaled until it steers as the Udacity simulator's does.
FULL_LOCK_RAD = math.radians(25)  # the wheel angle at steering 1
WHEELBASE_M = 2.7  # effective, fitted to whole laps at 30 mph
MPS_PER_MPH = 0.44704
VIEW_SHAPE = (160, 320, 3)  # of that car's frames, which are what a network takes
# Stored models predict exactly these. The camera sees the road from about 3.5 m.
RANGES_M = np.array([5.0, 7.0, 9.5, 12.5, 16.0, 20.0])
CONTROLLER_FILE, HEADS_FILE, CAR_FILE = "controller.json", "heads.json", "car.npz"
RUNTIMES = (
    "ai_edge_litert.interpreter",
    "tflite_runtime.interpreter",
    "tensorflow.lite.python.interpreter",
)

LOST_ODDS = -1.0  # below these it sees no track; at 0 it would stop whenever it was in doubt
DOUBT_S = 0.2  # of such frames, before a pilot with a memory believes them
LOST_MPS = 2.5  # a simulator's car creeps on, since it may yet find the road and can hurt nobody
MOTOR_S = 0.6  # in which a small car's speed follows its throttle
LOGGED_STEP_S = 0.05  # of the loop that a car's lag was measured in
NEAREST_AIM_M = 6.0
TAKEOVER_S = 0.6  # a longer gap between two frames means that a person was driving

COMMANDS_KEPT = 96  # commands, one for each picture: over half a second even at 144 Hz
WIRE_ROUNDING = 1e-5  # of full lock, on the wire
VOTES_KEPT = 0.9  # per frame, so that a change of lag is followed within a second
ENOUGH_VOTES = 2.5  # three echoes in a row; one may be chance, and some clients echo nothing

HELD_M = 6.0  # a learnt pace is the least over this much road
HARDEST_BRAKING = -0.05  # already the tyres' limit, and about as strong as full throttle
LONGEST_STEP_S = 0.25  # a pause in the frames is no reason to wind up

# Under this speed a negative throttle reverses, and nothing else takes Unity's brake off.
# So braking that ends just as the car gets there latches the brake.
LATCHING_MPS = 5 * MPS_PER_MPH
SLOWEST_BRAKING_MPS = 3.0
EASING_MPS = 7.0  # what full braking takes off in a second, which outlasts a slow frame and its lag
LONGEST_LAG_S = 2.0  # a car that has kept its speed for this long after braking is not latched
RELEASE = -0.001  # a throttle too weak to move the car
RELEASE_S = 0.3  # more than one step, so that a step of Unity's physics meets it at any frame rate


class Command(NamedTuple):
    steering: float
    throttle: float  # -1..1


class Lost(Command):
    """Of a pilot that sees no track."""


@dataclass(frozen=True)
class Controller:
    """params.yaml explains these. They drive each model that carries none, so they never change."""

    lookahead_m: float = 8.5
    smoothing_m: float = 1.75
    crawl_mps: float = 5.0
    cornering_mps2: float = 3.0
    slowest_mps: float = 5.0
    throttle_per_mps: float = 0.35
    throttle_per_m: float = 0.15


FIRST_CONTROLLER = Controller()


class Car(NamedTuple):
    """How a car's frames and controls differ from those that a network knows."""

    frame_shape: tuple[int, ...] = VIEW_SHAPE
    # For each pixel of the view, the four of the frame that it is mixed from, and their weights.
    # There are none where the frame is the view.
    pixels: NDArray[np.int32] = np.zeros(0, np.int32)
    weights: NDArray[np.float32] = np.zeros(0, np.float32)
    steering_sign: int = 1
    steering_trim: float = 0.0
    tells_speed: bool = True  # and the time. The rest is of a car that does not.
    throttle: float = 0.0  # its driver's usual, with the sign of forward. These three have none:
    stall_throttle: float = 0.0
    least_throttle: float = 0.0
    most_throttle: float = 1.0
    usual_mps: float = 0.0
    lag_s: float = 0.0

    def view(self, frame: Image) -> Image:
        height, width, _ = self.frame_shape
        if frame.shape[:2] != (height, width):
            raise ValueError(
                f"the frame is {frame.shape[1]}x{frame.shape[0]}, "
                f"and the model takes {width}x{height} RGB"
            )
        if not self.pixels.size:
            return frame
        listed = np.broadcast_to(np.atleast_3d(frame), (height, width, 3)).reshape(-1, 3)
        mixed = (listed.take(self.pixels, axis=0) * self.weights).sum(axis=0)
        return np.asarray(mixed.round(), np.uint8)

    def steering(self, aim: float) -> float:
        """The trim is added before the limit, so that a car that pulls still reaches both locks."""
        return clamp(self.steering_sign * aim + self.steering_trim)

    def throttle_for(self, pace: float | None) -> float:
        if pace is None:
            return self.throttle
        size = self.stall_throttle + pace * (abs(self.throttle) - self.stall_throttle)
        return math.copysign(min(max(size, self.least_throttle), self.most_throttle), self.throttle)

    def pace_at(self, throttle: float) -> float:
        """The share of its usual speed that the car settles at. Forward is positive."""
        usual = abs(self.throttle) - self.stall_throttle
        return max(0.0, throttle - self.stall_throttle) / usual if usual > 0 else 1.0


SIMULATORS_CAR = Car()


def runtime() -> Any:
    """A car has whichever its Donkeycar came with. Most importers only need the geometry."""
    found = (name for name in RUNTIMES if importlib.util.find_spec(name.partition(".")[0]))
    return importlib.import_module(next(found, RUNTIMES[0]))


class Model:
    """A model's LiteRT file, as a policy. It belongs to one thread."""

    def __init__(self, content: bytes) -> None:
        self.controller = controller_of(content)
        self.heads = json.loads(member_of(content, HEADS_FILE) or "[]")  # after the path, in order
        self.interpreter = runtime().Interpreter(model_content=content, num_threads=1)
        self.interpreter.allocate_tensors()
        self._input = self.interpreter.get_input_details()[0]
        self._output = self.interpreter.get_output_details()[0]

    def __call__(self, view: Image) -> Answer:
        outputs = self.outputs(view)
        if len(outputs) == 1:
            return float(outputs[0])
        if not np.isfinite(outputs[1:]).all():
            return Plan(np.zeros(len(RANGES_M)), track_odds=-math.inf)
        more = outputs[1 + len(RANGES_M) :].tolist()
        return Plan(outputs[1 : 1 + len(RANGES_M)], **dict(zip(self.heads, more)))

    def outputs(self, view: Image) -> NDArray[np.float64]:
        """The steering, then any bearings, then one number for each of `heads`."""
        batch = np.ascontiguousarray(view, self._input["dtype"]).reshape(self._input["shape"])
        self.interpreter.set_tensor(self._input["index"], batch)
        self.interpreter.invoke()
        return self.interpreter.get_tensor(self._output["index"])[0].astype(np.float64)


class Autopilot:
    """Drives by a policy's path, by pure pursuit that allows for lag, or else by its steering."""

    def __init__(
        self,
        policy: Policy,
        speed_mps: float,
        slow_for_bends: bool = False,
        settings: Controller = FIRST_CONTROLLER,
        car: Car = SIMULATORS_CAR,
    ) -> None:
        self._policy, self._settings, self._car = policy, settings, car
        self._top_mps, self._slow_for_bends = speed_mps, slow_for_bends
        self.reset()

    def reset(self) -> None:
        self._speed, self._lag = SpeedControl(self._top_mps, self._settings), Lag()
        self._pursuit, self._doubt = Pursuit(self._settings), Doubt()
        self._paces: list[tuple[float, float]] = []  # each with the metres driven since

    def act(
        self, frame: Image, speed_mps: float = 0, dt_s: float = 0, wheel: float | None = None
    ) -> Command:
        car, seen, step_s = self._car, self._policy(frame), min(dt_s, LONGEST_STEP_S)
        plan, aim = plan_of(seen), aim_of(seen, self._settings.lookahead_m)
        if not car.tells_speed:  # a Donkeycar's stock loop, in which a pilot has no memory
            if plan.track_odds < LOST_ODDS:
                return Lost(car.steering(aim), 0.0)
            return Command(car.steering(aim), car.throttle_for(plan.pace))
        wanted_mps = math.inf
        if plan.path.size:
            if self._slow_for_bends:
                wanted_mps = self._wanted_mps(plan, speed_mps, step_s)
            pending = self._lag.pending(wheel, step_s)
            aim = self._pursuit.steering(plan.path, pending, speed_mps, step_s)
            self._lag.send(aim)
        is_lost = self._doubt.is_lost(plan, step_s)
        self._speed.target_mps = min(self._top_mps, LOST_MPS if is_lost else wanted_mps)
        throttle = self._speed.throttle(speed_mps, dt_s)
        return (Lost if is_lost else Command)(car.steering(aim), throttle)

    def _wanted_mps(self, plan: Plan, speed_mps: float, step_s: float) -> float:
        if plan.pace is None:
            return self._cornering_mps(points_of(plan.path))
        return self._held_mps(plan.pace, max(speed_mps, self._settings.crawl_mps) * step_s)

    def _held_mps(self, pace_mps: float, step_m: float) -> float:
        """A frame does not show the bend that the car is in, but those just before it did."""
        recent = [(pace, since_m + step_m) for pace, since_m in self._paces if since_m < HELD_M]
        self._paces = [*recent, (pace_mps, 0.0)][-COMMANDS_KEPT:]
        return min(self._paces)[0]

    def _cornering_mps(self, path: Points) -> float:
        # The path starts 5 m ahead, so it does not show the bend that the car is leaving.
        bend_per_m = max(sharpest_per_m(path), abs(self._pursuit.curvature_per_m or 0), 1e-6)
        settings = self._settings
        return max(settings.slowest_mps, math.sqrt(settings.cornering_mps2 / bend_per_m))


class CarPilot:
    """For a car that tells only the time. Its speed and its lag are those that its tubs showed."""

    def __init__(self, policy: Policy, settings: Controller, car: Car) -> None:
        # The model's aim was lengthened for a pilot that cannot allow for the lag.
        nearer_m = max(NEAREST_AIM_M, settings.lookahead_m - car.lag_s * car.usual_mps)
        self._policy, self._car = policy, car
        self._settings = replace(settings, lookahead_m=nearer_m)
        self.reset()

    def reset(self) -> None:
        self._pursuit, self._doubt, self._pace = Pursuit(self._settings), Doubt(), 1.0
        self._sent: deque[tuple[float, float]] = deque(maxlen=COMMANDS_KEPT)  # aims, with seconds
        self._aim = self._throttle = 0.0

    def act(
        self, frame: Image | None, speed_mps: float = 0, dt_s: float = 0, wheel: float | None = None
    ) -> Command:
        """A bad frame, or none, leaves the last command in force until there are too many."""
        car, step_s = self._car, min(dt_s, LONGEST_STEP_S)
        self._sent.append((self._aim, step_s))
        followed = -math.expm1(-step_s / MOTOR_S)
        self._pace += followed * (car.pace_at(abs(self._throttle)) - self._pace)
        seen = Plan(np.zeros(0), track_odds=-math.inf) if frame is None else self._policy(frame)
        plan = plan_of(seen)
        if self._doubt.is_lost(plan, step_s):
            self._throttle = 0.0
            return Lost(car.steering(self._aim), 0.0)
        if plan.track_odds >= LOST_ODDS:
            self._throttle = car.throttle_for(plan.pace)
            if plan.path.size:
                pending = self._pending(car.lag_s + step_s - LOGGED_STEP_S / 2)
                self._aim = self._pursuit.steering(
                    plan.path, pending, self._pace * car.usual_mps, step_s
                )
            else:
                self._aim = aim_of(seen, self._settings.lookahead_m)
        return Command(car.steering(self._aim), self._throttle)

    def _pending(self, lag_s: float) -> list[tuple[float, float]]:
        """The commands of the last `lag_s`, oldest first, and how long each will last."""
        pending = []
        for aim, lasted_s in reversed(self._sent):
            if lag_s <= 0:
                break
            pending.append((aim, min(lasted_s, lag_s)))
            lag_s -= lasted_s
        return pending[::-1]


class Part:
    """For a Donkeycar's `Vehicle`, in the folder that `steer export` wrote."""

    def __init__(
        self, lag_s: float | None = None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        """`lag_s` is from a frame to the car's turning, in place of that which was measured."""
        folder = Path(__file__).parent
        model, car = Model((folder / "model.tflite").read_bytes()), car_in(folder)
        car = car if lag_s is None else car._replace(lag_s=lag_s)
        self._pilot = CarPilot(lambda frame: model(car.view(frame)), model.controller, car)
        self._clock, self._ran_s = clock, -math.inf

    def run(self, frame: Image | None, mode: str = "local") -> tuple[float, float]:
        """The steering and the throttle. `mode` is Donkeycar's `user/mode`."""
        now_s = self._clock()
        dt_s, self._ran_s = now_s - self._ran_s, now_s
        if mode == "user" or dt_s > TAKEOVER_S:
            self._pilot.reset()
        if mode == "user":
            return 0.0, 0.0
        steering, throttle = self._pilot.act(frame, dt_s=0.0 if dt_s > TAKEOVER_S else dt_s)
        return float(steering), float(throttle)


class Pursuit:
    """Pure pursuit, smoothed, from where the command will find the car."""

    def __init__(self, settings: Controller) -> None:
        self._settings = settings
        self.curvature_per_m: float | None = None

    def steering(
        self, path: Bearings, pending: list[tuple[float, float]], speed_mps: float, step_s: float
    ) -> float:
        settings, points = self._settings, points_of(path)
        for steering, lasts_s in pending:
            points = seen_after(points, curvature_of(steering), speed_mps * lasts_s)
        curvature_per_m = pursuit_per_m(points, settings.lookahead_m)
        if self.curvature_per_m is not None and settings.smoothing_m:
            kept = math.exp(-max(speed_mps, settings.crawl_mps) * step_s / settings.smoothing_m)
            curvature_per_m += kept * (self.curvature_per_m - curvature_per_m)
        self.curvature_per_m = curvature_per_m
        return steering_for(curvature_per_m)


class Doubt:
    """One frame neither stops a car nor starts it again, however slow its loop."""

    def __init__(self) -> None:
        self._share, self._is_lost = 0.0, False  # of the recent frames, which showed no track

    def is_lost(self, plan: Plan, step_s: float) -> bool:
        weight = min(0.4, -math.expm1(-step_s / DOUBT_S)) if step_s else 0.4
        self._share += weight * ((plan.track_odds < LOST_ODDS) - self._share)
        self._is_lost = self._share > (0.3 if self._is_lost else 0.6)
        return self._is_lost


def clamp(value: float, limit: float = 1.0) -> float:
    return max(-limit, min(limit, value))


def curvature_of(steering: float) -> float:
    """The path's curvature in 1/m, positive to the right."""
    return math.tan(clamp(steering) * FULL_LOCK_RAD) / WHEELBASE_M


def steering_for(curvature_per_m: float, limit: float = 1.0) -> float:
    return clamp(math.atan(curvature_per_m * WHEELBASE_M) / FULL_LOCK_RAD, limit)


def points_of(bearings: Bearings) -> Points:
    return RANGES_M * np.exp(1j * bearings)


def pursuit_per_m(path: Points, lookahead_m: float) -> float:
    """The curvature of the arc that meets the path that far away."""
    bearing_rad = np.interp(lookahead_m, np.maximum.accumulate(np.abs(path)), np.angle(path))
    return 2 * math.sin(bearing_rad) / lookahead_m


def steering_along(path: Bearings, lookahead_m: float, limit: float = 1.0) -> float:
    """What a pilot aims for, before it allows for lag or smooths."""
    return steering_for(pursuit_per_m(points_of(path), lookahead_m), limit)


def plan_of(seen: Answer) -> Plan:
    """Its path is empty if the answer is only a steering."""
    if isinstance(seen, Plan):
        return seen
    return Plan(seen if isinstance(seen, np.ndarray) else np.zeros(0))


def aim_of(seen: Answer, lookahead_m: float) -> float:
    """For a policy's answer to one frame. That of a path may lie past full lock."""
    if isinstance(seen, (Plan, np.ndarray)):
        return steering_along(plan_of(seen).path, lookahead_m, math.inf)
    return clamp(seen) if math.isfinite(seen) else 0.0


def seen_after(points: Points, curvature_per_m: float, distance_m: float) -> Points:
    """The same points, from a car that has driven on along an arc."""
    half_turn = np.exp(-0.5j * curvature_per_m * distance_m)
    return (points * half_turn - distance_m) * half_turn


def sharpest_per_m(path: Points) -> float:
    """The greatest curvature in the path, wherever the car is across the road."""
    chords = np.diff(path)
    turns_rad = np.abs(np.angle(chords[1:] / chords[:-1]))
    return float((2 * turns_rad / (np.abs(chords[1:]) + np.abs(chords[:-1]))).max())


class Lag:
    def __init__(self) -> None:
        self._sent = deque([np.nan] * COMMANDS_KEPT, COMMANDS_KEPT)  # newest first
        self._lasted_s = deque([0.0] * COMMANDS_KEPT, COMMANDS_KEPT)  # each, until the next
        self._votes = np.zeros(COMMANDS_KEPT)

    def send(self, steering: float) -> None:
        self._sent.appendleft(steering)

    def pending(self, wheel: float | None, dt_s: float) -> list[tuple[float, float]]:
        """The commands sent since the one in force, oldest first, and how long each will last."""
        self._lasted_s.appendleft(dt_s)
        if wheel is None:
            return []
        echoed = np.abs(np.array(self._sent) - wheel) < WIRE_ROUNDING
        self._votes = VOTES_KEPT * self._votes + echoed
        behind = self._votes.argmax() if self._votes.max() > ENOUGH_VOTES else 0
        return [(self._sent[back], self._lasted_s[back]) for back in reversed(range(behind))]


class SpeedControl:
    """A PI controller whose integral never pushes the throttle further past a limit."""

    def __init__(self, target_mps: float, settings: Controller = FIRST_CONTROLLER) -> None:
        self.target_mps, self._settings = target_mps, settings
        self.reset()

    def reset(self) -> None:
        self._lag_m = 0.0
        self._unbraked_s = 0.0
        self._release_s = 0.0  # still owed since the last braking

    def throttle(self, speed_mps: float, dt_s: float) -> float:
        step_s = min(dt_s, LONGEST_STEP_S)
        effort = self._effort(speed_mps, step_s)
        if effort < 0:
            self._unbraked_s, self._release_s = 0.0, RELEASE_S
            return -effort * HARDEST_BRAKING
        self._unbraked_s += step_s
        if speed_mps <= LATCHING_MPS and self._release_s > 0:
            self._release_s -= step_s
            return RELEASE
        if self._unbraked_s > LONGEST_LAG_S:
            self._release_s = 0.0
        return effort

    def _effort(self, speed_mps: float, step_s: float) -> float:
        """From -1, the hardest braking, to 1."""
        error_mps = self.target_mps - speed_mps
        lag_m = self._lag_m + error_mps * step_s
        wanted = self._settings.throttle_per_mps * error_mps + self._settings.throttle_per_m * lag_m
        effort = max(self._least_effort(speed_mps), min(1.0, wanted))
        if (wanted - effort) * error_mps <= 0:
            self._lag_m = lag_m
        return effort

    def _least_effort(self, speed_mps: float) -> float:
        if speed_mps <= SLOWEST_BRAKING_MPS:
            return 0.0
        if self.target_mps < SLOWEST_BRAKING_MPS:  # the error alone would not ease off in time
            return max(-1.0, (LATCHING_MPS - speed_mps) / EASING_MPS)
        return -1.0


def controller_of(content: bytes) -> Controller:
    return Controller(**json.loads(member_of(content, CONTROLLER_FILE) or "{}"))


def member_of(content: bytes, name: str) -> bytes:
    """LiteRT lets a zip of files follow a model. There, settings are part of the model's hash."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.read(name)
    except (zipfile.BadZipFile, KeyError):
        return b""


class Steering:
    """What `mlflow.pyfunc.load_model` gives. It answers each frame on its own."""

    def __init__(self, folder: Path, car: Car) -> None:
        content, card = (folder / "model.tflite").read_bytes(), (folder / "card.json").read_bytes()
        if hashlib.sha256(content).hexdigest() != json.loads(card)["sha256"]:
            raise ValueError(f"{folder} does not hold the model that its card describes.")
        self._model, self._car = Model(content), car
        self._turn = threading.Lock()  # MLflow's scoring server calls from several threads

    def predict(self, frames: ArrayLike, params: dict[str, Any] | None = None) -> NDArray[Any]:
        """One steering value per raw RGB frame, for a batch or a single frame."""
        given, car = np.asarray(frames), self._car
        batch, shape = given[None] if given.ndim == 3 else given, tuple(map(int, car.frame_shape))
        is_bytes = given.dtype.kind in "iu" and bool(((given >= 0) & (given <= 255)).all())
        if batch.shape[1:] != shape or not is_bytes:
            raise ValueError(
                f"got {given.dtype} of shape {given.shape}. The model takes raw RGB frames: "
                f"uint8 of shape {shape}, or a batch of them."
            )
        with self._turn:
            seen = [self._model(car.view(frame)) for frame in batch]
        lookahead_m = self._model.controller.lookahead_m
        return np.array([car.steering(aim_of(each, lookahead_m)) for each in seen], np.float32)


def car_in(folder: Path) -> Car:
    with np.load(folder / CAR_FILE) as stored:
        return Car(**{name: its if its.ndim else its.item() for name, its in stored.items()})


def _load_pyfunc(data_path: str) -> Steering:
    return Steering(Path(data_path), car_in(Path(data_path)))
