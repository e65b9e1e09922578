"""The exported network, run by LiteRT without TensorFlow."""

from pathlib import Path

import numpy as np
from ai_edge_litert.interpreter import Interpreter

from steer.data.images import Image
from steer.errors import SteerError
from steer.quiet import muted_stderr
from steer.units import FRAME_HEIGHT, FRAME_WIDTH


class Network:
    """Raw RGB frame in, steering out. An instance belongs to one thread."""

    def __init__(self, model_file: Path) -> None:
        try:
            with muted_stderr():
                self._interpreter = Interpreter(
                    model_content=model_file.read_bytes(), num_threads=1
                )
                self._interpreter.allocate_tensors()
        except (OSError, ValueError, RuntimeError) as error:
            raise SteerError(
                f"cannot load {model_file} as a LiteRT model ({error}). "
                "`steer models` lists the models there are."
            ) from None
        inputs = self._interpreter.get_input_details()
        outputs = self._interpreter.get_output_details()
        shapes = [tuple(map(int, tensor["shape"])) for tensor in (*inputs, *outputs)]
        if shapes != [(1, FRAME_HEIGHT, FRAME_WIDTH, 3), (1, 1)]:
            raise SteerError(
                f"{model_file} has inputs and outputs of {shapes}. A steering model takes one "
                f"{FRAME_WIDTH}x{FRAME_HEIGHT} RGB frame and gives one number."
            )
        self._input, self._output = inputs[0], outputs[0]

    def __call__(self, frame: Image) -> float:
        if frame.shape != (FRAME_HEIGHT, FRAME_WIDTH, 3):
            raise ValueError(
                f"the frame is {frame.shape[1]}x{frame.shape[0]}, "
                f"and the model takes {FRAME_WIDTH}x{FRAME_HEIGHT} RGB"
            )
        batch = np.ascontiguousarray(frame[None], self._input["dtype"])
        self._interpreter.set_tensor(self._input["index"], batch)
        self._interpreter.invoke()
        return float(self._interpreter.get_tensor(self._output["index"])[0, 0])
