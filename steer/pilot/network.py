"""The exported network, run by LiteRT without TensorFlow, and the pilot that drives by it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.base.terminal import muted_stderr
from steer.car.images import Image
from steer.car.lens import rectified, remapped, sources_in_view
from steer.car.path import RANGES_M, Bearings, steering_along
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH, Command, Rig, check_rig, clamp
from steer.car.rollout import Pilot
from steer.params import FIRST_CONTROLLER, Controller
from steer.pilot.card import controller_of, rig_of
from steer.pilot.control import PathPilot
from steer.pilot.speed import SpeedControl

_FRAME, _STEERING = (1, FRAME_HEIGHT, FRAME_WIDTH, 3), (1, 1)
_STEERING_AND_PATH = (1, 1 + len(RANGES_M))


class Network:
    """Raw RGB frame in; steering, and perhaps the path ahead, out. It belongs to one thread.

    One that has a rig takes that rig's frames only once they are rectified.
    """

    def __init__(self, model_file: Path) -> None:
        try:
            content = model_file.read_bytes()
            self.controller, self.rig = controller_of(content), rig_of(content)
            with muted_stderr():
                self._interpreter = Interpreter(model_content=content, num_threads=1)
                self._interpreter.allocate_tensors()
        except (OSError, ValueError, RuntimeError) as error:
            raise SteerError(
                f"cannot load {model_file} as a LiteRT model ({error}). "
                "`steer models` lists the models there are."
            ) from None
        inputs = self._interpreter.get_input_details()
        outputs = self._interpreter.get_output_details()
        shapes = [tuple(map(int, tensor["shape"])) for tensor in (*inputs, *outputs)]
        if shapes not in ([_FRAME, _STEERING], [_FRAME, _STEERING_AND_PATH]):
            raise SteerError(
                f"{model_file} has inputs and outputs of {shapes}. A steering model takes one "
                f"{FRAME_WIDTH}x{FRAME_HEIGHT} RGB frame and gives one number."
            )
        self._input, self._output = inputs[0], outputs[0]
        self.predicts_path = _STEERING_AND_PATH in shapes
        self._viewed_by: Rig | None = None

    def on(self, rig: Rig | None) -> Self:
        """For frames that `rig` rectified, which may be a later measurement of its own car.

        It then sees what it would on the car, and its steering counts as the car would take it.
        """
        check_rig(self.rig, rig)
        self._viewed_by = None if rig == self.rig else rig
        return self

    def __call__(self, frame: Image) -> float:
        """The steering that its pilot would give, if this were the first frame."""
        if self.rig and self._viewed_by:
            return self._viewed_by.plain_steering(self.rig.own_steering(self.aim(frame)))
        return clamp(self.aim(frame)) if self.predicts_path else float(self.outputs(frame)[0])

    def aim(self, frame: Image) -> float:
        """The same, but where it follows a path it may lie past full lock."""
        if self.predicts_path:
            return steering_along(self.path(frame), self.controller.lookahead_m, math.inf)
        steering = float(self.outputs(frame)[0])
        return clamp(steering) if math.isfinite(steering) else 0.0

    def path(self, frame: Image) -> Bearings:
        bearings = self.outputs(frame)[1:]
        return bearings if np.isfinite(bearings).all() else np.zeros_like(bearings)

    def outputs(self, frame: Image) -> NDArray[np.float64]:
        if frame.shape != (FRAME_HEIGHT, FRAME_WIDTH, 3):
            raise ValueError(
                f"the frame is {frame.shape[1]}x{frame.shape[0]}, "
                f"and the model takes {FRAME_WIDTH}x{FRAME_HEIGHT} RGB"
            )
        if self.rig and self._viewed_by:
            frame = remapped(frame, sources_in_view(self.rig, self._viewed_by))
        batch = np.ascontiguousarray(frame[None], self._input["dtype"])
        self._interpreter.set_tensor(self._input["index"], batch)
        self._interpreter.invoke()
        return self._interpreter.get_tensor(self._output["index"])[0].astype(np.float64)

    def constants(self, shape: tuple[int, ...]) -> list[NDArray[np.float32]]:
        """Its weights of that shape. What a layer computes has a leading 1, for the batch."""
        return [
            self._interpreter.get_tensor(tensor["index"])
            for tensor in self._interpreter.get_tensor_details()
            if tuple(tensor["shape"]) == shape and tensor["dtype"] == np.float32
        ]


class SteeringPilot:
    """Steers as `policy` says and holds a speed."""

    def __init__(
        self,
        policy: Callable[[Image], float],
        speed_mps: float,
        settings: Controller = FIRST_CONTROLLER,
    ) -> None:
        self._policy = policy
        self._speed = SpeedControl(speed_mps, settings)

    def reset(self) -> None:
        self._speed.reset()

    def act(
        self, frame: Image, speed_mps: float, dt_s: float, wheel: float | None = None
    ) -> Command:
        steering = self._policy(frame)
        steering = clamp(steering) if math.isfinite(steering) else 0.0
        return Command(steering, self._speed.throttle(speed_mps, dt_s))


@dataclass(frozen=True)
class RigPilot:
    """Takes a small car's own frames, and gives its own controls."""

    network: Network
    rig: Rig
    throttle: float

    def reset(self) -> None:
        """It has no memory."""

    def act(
        self, frame: Image, speed_mps: float = 0, dt_s: float = 0, wheel: float | None = None
    ) -> Command:
        steering = self.network.aim(rectified(frame, self.rig))
        return Command(self.rig.own_steering(steering), self.throttle)


def pilot_for(network: Network, speed_mps: float, slow_for_bends: bool) -> Pilot:
    """What drives a model, for every judge and for the server."""
    # A small car runs an export, which has no memory and is told no speed.
    if network.predicts_path and not network.rig:
        return PathPilot(network.path, speed_mps, slow_for_bends, network.controller)
    return SteeringPilot(network, speed_mps, network.controller)


def never_steer(frame: Image) -> float:
    return 0.0


def predict(policy: Callable[[Image], float], frames: Iterable[Image]) -> NDArray[np.float64]:
    """The steering for each frame on its own, as a pilot would send it."""
    steering = np.array([policy(frame) for frame in frames])
    return np.where(np.isfinite(steering), steering, 0).clip(-1, 1)
