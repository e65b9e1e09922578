"""A file for Donkeycar's `tflite_linear`, run as the car runs it."""

from pathlib import Path

import numpy as np
from ai_edge_litert.interpreter import Interpreter

from steer.base.errors import SteerError
from steer.base.terminal import muted_stderr
from steer.car.images import Image
from steer.car.pilot import Command

INPUT = "img_in"


class DonkeycarPilot:
    def __init__(self, file: Path) -> None:
        try:
            with muted_stderr():
                interpreter = Interpreter(model_content=file.read_bytes(), num_threads=1)
                self._run = interpreter.get_signature_runner("serving_default")
            _, height, width, _ = self._run.get_input_details()[INPUT]["shape"]
            self._steering, self._throttle = sorted(self._run.get_output_details())
        except (OSError, ValueError, RuntimeError, KeyError):
            raise SteerError(
                f"{file} is not a Donkeycar's pilot. Write one with "
                "`steer export production --format donkeycar pilot.tflite`."
            ) from None
        self._file, self._size = file, (int(width), int(height))

    def reset(self) -> None:
        """It has no memory."""

    def act(
        self, frame: Image, speed_mps: float = 0, dt_s: float = 0, wheel: float | None = None
    ) -> Command:
        if (size := frame.shape[1::-1]) != self._size:
            sizes = "{}x{} frames, and this car's are {}x{}".format(*self._size, *size)
            raise SteerError(f"{self._file} takes {sizes}. Train it on this car's tubs.")
        outputs = self._run(**{INPUT: frame[None].astype(np.float32) / 255})
        return Command(outputs[self._steering].item(), outputs[self._throttle].item())
