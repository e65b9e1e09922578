"""How each format is written, and how its own runtime steers by the file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter

from steer.base.errors import SteerError
from steer.base.terminal import muted_stderr
from steer.car.images import Image
from steer.car.pilot import Command
from steer.pilot.donkeycar import DonkeycarPilot
from steer.train.backend import keras, tf
from steer.train.export import TOLERANCE, quietly, save_keras, save_litert

Policy = Callable[[Image], float]
ONNX_OPSET = 17


def _load_keras(path: Path) -> Policy:
    model = keras.models.load_model(path)
    return lambda frame: float(model(frame[None])[0, 0])


def _load_litert(path: Path) -> Policy:
    with muted_stderr():
        run = Interpreter(model_content=path.read_bytes()).get_signature_runner()
    return lambda frame: float(next(iter(run(frame=frame[None]).values()))[0, 0])


def _load_donkeycar(path: Path) -> Policy:
    pilot = DonkeycarPilot(path)
    return lambda frame: pilot.act(frame).steering


def _save_donkeycar(model: keras.Model, path: Path) -> None:
    """Donkeycar 4 takes the outputs by position, which the converter leaves to chance."""
    save_litert(model, path)
    content = bytearray(path.read_bytes())
    stored = schema.Model.GetRootAs(content)
    signature = stored.SignatureDefs(0)
    outputs = map(signature.Outputs, range(signature.OutputsLength()))
    by_name = sorted(outputs, key=lambda output: output.Name())
    stored.Subgraphs(0).OutputsAsNumpy()[:] = [output.TensorIndex() for output in by_name]
    path.write_bytes(content)


def check_outputs(path: Path, frame: Image, expected: Command) -> None:
    """As Donkeycar 5 reads them, by name, and as Donkeycar 4 does."""
    with muted_stderr():
        interpreter = Interpreter(model_content=path.read_bytes())
        interpreter.allocate_tensors()
    interpreter.set_tensor(
        interpreter.get_input_details()[0]["index"], frame[None] / np.float32(255)
    )
    interpreter.invoke()
    by_position = [
        interpreter.get_tensor(o["index"]).item() for o in interpreter.get_output_details()
    ]
    if not np.allclose([by_position, DonkeycarPilot(path).act(frame)], expected, atol=TOLERANCE):
        raise SteerError(
            "the file would not give a Donkeycar its steering and then its throttle, so it was not "
            "saved. `make setup` installs versions that do."
        )


def _save_onnx(model: keras.Model, path: Path) -> None:
    with quietly():
        import tf2onnx

        frames = [tf.TensorSpec(model.input_shape, tf.uint8, name="frame")]
        steer = tf.function(lambda frame: {"steering": model(frame)}, autograph=False)
        tf2onnx.convert.from_function(steer, frames, opset=ONNX_OPSET, output_path=str(path))


def _load_onnx(path: Path) -> Policy:
    import onnxruntime

    session = onnxruntime.InferenceSession(path.read_bytes(), providers=["CPUExecutionProvider"])
    return lambda frame: float(session.run(["steering"], {"frame": frame[None]})[0][0, 0])


RUNTIMES: dict[str, tuple[Callable[[keras.Model, Path], None], Callable[[Path], Policy]]] = {
    "keras": (save_keras, _load_keras),
    "litert": (save_litert, _load_litert),
    "donkeycar": (_save_donkeycar, _load_donkeycar),
    "onnx": (_save_onnx, _load_onnx),
}
