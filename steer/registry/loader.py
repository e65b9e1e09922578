"""What `mlflow.pyfunc.load_model` calls. A stored model has a copy, so it needs no steer."""

import hashlib
import json
import math
import threading
from pathlib import Path
from typing import Any

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from numpy.typing import ArrayLike, NDArray

PURSUIT_FILE = "pursuit.json"  # ranges_m, lookahead_m, wheelbase_m and full_lock_rad
RIG_ARRAYS = "rig.npz"  # only for a small car: how its frames are rectified, its sign and trim


class Steering:
    def __init__(self, folder: Path) -> None:
        content, card = (folder / "model.tflite").read_bytes(), (folder / "card.json").read_bytes()
        if hashlib.sha256(content).hexdigest() != json.loads(card)["sha256"]:
            raise ValueError(f"{folder} does not hold the model that its card describes.")
        self._pursuit = json.loads((folder / PURSUIT_FILE).read_bytes())
        self._rig = dict(np.load(folder / RIG_ARRAYS)) if (folder / RIG_ARRAYS).is_file() else {}
        self._interpreter = Interpreter(model_content=content, num_threads=1)
        self._interpreter.allocate_tensors()
        self._input = self._interpreter.get_input_details()[0]
        self._output = self._interpreter.get_output_details()[0]
        self._turn = threading.Lock()  # MLflow's scoring server calls from several threads

    def predict(self, frames: ArrayLike, params: dict[str, Any] | None = None) -> NDArray[Any]:
        """One steering value per raw RGB frame, for a batch or a single frame."""
        given = np.asarray(frames)
        shape = tuple(map(int, self._rig.get("shape", self._input["shape"][1:])))
        batch = given[None] if given.ndim == 3 else given
        is_bytes = given.dtype.kind in "iu" and bool(((given >= 0) & (given <= 255)).all())
        if batch.shape[1:] != shape or not is_bytes:
            raise ValueError(
                f"got {given.dtype} of shape {given.shape}. The model takes raw RGB frames: "
                f"uint8 of shape {shape}, or a batch of them."
            )
        with self._turn:
            steering = np.array([self._steering(frame) for frame in batch])
        own = self._rig.get("sign", 1) * steering + self._rig.get("trim", 0)
        return np.array(np.clip(own, -1, 1), np.float32)

    def _steering(self, frame: NDArray[Any]) -> float:
        if self._rig:
            listed = np.broadcast_to(frame, (*frame.shape[:2], 3)).reshape(-1, 3)
            frame = (listed[self._rig["pixels"]] * self._rig["weights"]).sum(0).round()
        self._interpreter.set_tensor(self._input["index"], frame[None].astype(self._input["dtype"]))
        self._interpreter.invoke()
        steering, *bearings_rad = self._interpreter.get_tensor(self._output["index"])[0].tolist()
        if not bearings_rad:
            return float(np.clip(steering, -1, 1))
        car, lookahead_m = self._pursuit, self._pursuit["lookahead_m"]
        bearing_rad = np.nan_to_num(np.interp(lookahead_m, car["ranges_m"], bearings_rad))
        curvature_per_m = 2 * math.sin(bearing_rad) / lookahead_m
        return math.atan(curvature_per_m * car["wheelbase_m"]) / car["full_lock_rad"]


def _load_pyfunc(data_path: str) -> Steering:
    return Steering(Path(data_path))
