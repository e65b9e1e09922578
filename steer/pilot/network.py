"""A model's file, checked, and joined to the car whose frames it is given."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.base.terminal import muted_stderr
from steer.car.lens import car_in_replay, car_of
from steer.car.pilot import (
    RANGES_M,
    VIEW_SHAPE,
    Answer,
    Autopilot,
    Bearings,
    Car,
    Image,
    Model,
    aim_of,
    plan_of,
)
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH, UDACITY, Rig
from steer.pilot.card import rig_of

_FRAME, _STEERING = (1, *VIEW_SHAPE), (1, 1)


class Network:
    """It takes frames as `merge` leaves them, unless it is told otherwise. It has one thread."""

    takes_own_frames = False

    def __init__(self, model_file: Path) -> None:
        try:
            content = model_file.read_bytes()
            with muted_stderr():
                self.model, self.rig = Model(content), rig_of(content)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise SteerError(
                f"cannot load {model_file} as a LiteRT model ({error}). "
                "`steer models` lists the models there are."
            ) from None
        interpreter = self.model.interpreter
        tensors = (*interpreter.get_input_details(), *interpreter.get_output_details())
        shapes = [tuple(map(int, tensor["shape"])) for tensor in tensors]
        with_path = (1, 1 + len(RANGES_M) + len(self.model.heads))
        if shapes not in ([_FRAME, _STEERING], [_FRAME, with_path]):
            raise SteerError(
                f"{model_file} has inputs and outputs of {shapes}. A steering model takes one "
                f"{FRAME_WIDTH}x{FRAME_HEIGHT} RGB frame and gives one number."
            )
        self.predicts_path, self.predicts_pace = with_path in shapes, "pace" in self.model.heads
        self.controller, self.car = self.model.controller, car_in_replay(self.rig, self.rig)

    def on(self, rig: Rig) -> Self:
        """For frames that were merged with that rig."""
        self.rig.check_drives(rig)
        self.car = car_in_replay(self.rig, rig)
        return self

    def on_its_car(self, throttle: float | None = None) -> Self:
        """For the frames of the car's own camera. `throttle` is its ceiling, or its steady one."""
        self.car = car = car_of(self.rig)
        if throttle and self.predicts_pace:
            self.car = car._replace(most_throttle=min(car.most_throttle, abs(throttle)))
        elif throttle:
            self.car = car._replace(throttle=throttle)
        return self

    @property
    def throttles(self) -> str:
        """Those that it gives a small car, in words."""
        paces = (0.0, math.inf) if self.predicts_pace else (None, None)
        least, most = map(self.car.throttle_for, paces)
        return f"a steady {most:g}" if least == most else f"{least:g} to {most:g}"

    def drives(self, rig: Rig) -> bool:
        return self.rig.is_same_car(rig)

    def pilot(self, speed_mps: float, slow_for_bends: bool = False) -> Autopilot:
        """What drives this model, for every judge and for every user."""
        return Autopilot(self.see, speed_mps, slow_for_bends, self.controller, self.car)

    def __call__(self, frame: Image) -> float:
        """The steering that its pilot would give, if this were the first frame."""
        return self.car.steering(aim_of(self.see(frame), self.controller.lookahead_m))

    def path(self, frame: Image) -> Bearings:
        return plan_of(self.see(frame)).path

    def outputs(self, frame: Image) -> NDArray[np.float64]:
        """As the network gives them, with no limit."""
        return self.model.outputs(self.car.view(frame))

    def constants(self, shape: tuple[int, ...]) -> list[NDArray[np.float32]]:
        """Its weights of that shape. What a layer computes has a leading 1, for the batch."""
        return [
            self.model.interpreter.get_tensor(tensor["index"])
            for tensor in self.model.interpreter.get_tensor_details()
            if tuple(tensor["shape"]) == shape and tensor["dtype"] == np.float32
        ]

    def see(self, frame: Image) -> Answer:
        return self.model(self.car.view(frame))


def never_steering(speed_mps: float, rig: Rig = UDACITY) -> Autopilot:
    """At a steady speed, or at that car's usual throttle."""
    car = Car(tells_speed=rig.tells_speed, throttle=abs(rig.throttle))
    return Autopilot(lambda frame: 0.0, speed_mps, car=car)


def predict(policy: Callable[[Image], float], frames: Iterable[Image]) -> NDArray[np.float64]:
    """The steering for each frame on its own."""
    return np.array([policy(frame) for frame in frames])
