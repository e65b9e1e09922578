"""A file for Donkeycar's `tflite_linear`, ours or `donkey train`'s, run as the car runs it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.base.terminal import muted_stderr
from steer.car.images import Image
from steer.car.pilot import Bearings, Command, Lost, runtime
from steer.car.rig import Rig
from steer.dataset.frames import Frames
from steer.pilot.network import Network, predict

MAY_HAVE_LEARNT = (
    "{} is a Donkeycar's pilot, which may have learnt from the rows that it is driven on. That "
    "would flatter it: steer's own models never have."
)


class DonkeycarPilot:
    """It also stands in for a Network, in replay. It belongs to one thread."""

    predicts_path, predicts_pace, takes_own_frames = False, False, True
    rig: Rig  # the file tells of none, so it is that of the tub

    def __init__(self, file: Path) -> None:
        try:
            with muted_stderr():
                self._lite = runtime().Interpreter(model_content=file.read_bytes(), num_threads=1)
                self._lite.allocate_tensors()
            [self._input], outputs = self._lite.get_input_details(), self._lite.get_output_details()
            if self._lite.get_signature_list():  # Donkeycar 5 goes by name, and 4 by position
                named = self._lite.get_signature_runner().get_output_details()
                outputs = [named[name] for name in sorted(named)]
            self._steering, self._throttle = (
                its["index"] for its in outputs if its["shape"][-1] == 1
            )
            _, *self._shape = map(int, self._input["shape"])
        except (OSError, ValueError, RuntimeError):
            raise SteerError(
                f"{file} is not a Donkeycar's linear pilot. Give the .tflite of `donkey train "
                "--type linear`, or of `steer export MODEL --format donkeycar FILE`."
            ) from None
        self._file = file

    def reset(self) -> None:
        """It has no memory."""

    def act(
        self, frame: Image, speed_mps: float = 0, dt_s: float = 0, wheel: float | None = None
    ) -> Command:
        self._check_size(*frame.shape[:2])
        levels = np.atleast_3d(frame)[None, ..., : self._shape[2]] / np.float32(255)
        self._lite.set_tensor(self._input["index"], levels)
        self._lite.invoke()
        steering, throttle = (
            self._lite.get_tensor(at).item() for at in (self._steering, self._throttle)
        )
        return (Command if throttle else Lost)(steering, throttle)

    def on(self, rig: Rig) -> Self:
        if rig.car != "donkeycar":
            raise SteerError(
                f"{self._file} is a Donkeycar's pilot, and cannot drive {rig}. Replay it in a "
                "project that has its tub: `steer add ~/mycar/data`, then `steer compare`."
            )
        self._check_size(rig.height_px, rig.width_px)
        self.rig = rig
        return self

    def drives(self, rig: Rig) -> bool:
        return rig.car == "donkeycar" and [rig.height_px, rig.width_px] == self._shape[:2]

    def path(self, frame: Image) -> Bearings:
        return np.zeros(0)

    def pilot(self, speed_mps: float, slow_for_bends: bool = False) -> Self:
        return self

    def in_replay(self, frame: Image) -> Command:
        """With the signs of the pipeline's rows, in place of the car's."""
        command, rig = self.act(frame), self.rig
        steering = rig.steering_sign * (command.steering - rig.steering_trim)
        return command._replace(steering=steering, throttle=rig.throttle_sign * command.throttle)

    def __call__(self, frame: Image) -> float:
        return self.in_replay(frame).steering

    def _check_size(self, height: int, width: int) -> None:
        if [height, width] != self._shape[:2]:
            sizes = "{1}x{0} frames".format(*self._shape) + f", and this car's are {width}x{height}"
            raise SteerError(f"{self._file} takes {sizes}. Train it on this car's tubs.")


Replayable = Network | DonkeycarPilot


def is_donkeycars(model_file: Path) -> bool:
    """Its pilots give the steering and the throttle apart, and ours give all in one."""
    try:
        with muted_stderr():
            lite = runtime().Interpreter(model_content=model_file.read_bytes())
    except (OSError, ValueError):
        return False
    return len(lite.get_output_details()) > 1


def replayable(model_file: Path) -> Replayable:
    return DonkeycarPilot(model_file) if is_donkeycars(model_file) else Network(model_file)


def steering_on(network: Replayable, frames: Frames, numbers: Iterable[int]) -> NDArray[np.float64]:
    return predict(network, (frames.own if network.takes_own_frames else frames).each(numbers))
