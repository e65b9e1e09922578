"""What `mlflow.pyfunc.load_model` calls. A stored model names this module and holds no code."""

import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.pilot.card import MODEL_FILE, checked_card
from steer.pilot.network import Network

FRAME_SHAPE = (FRAME_HEIGHT, FRAME_WIDTH, 3)


class Steering:
    def __init__(self, folder: Path) -> None:
        checked_card(folder)
        self._network = Network(folder / MODEL_FILE)
        self._turn = threading.Lock()  # MLflow's scoring server calls from several threads

    def predict(self, frames: ArrayLike, params: dict[str, Any] | None = None) -> NDArray[Any]:
        """One steering value per raw RGB frame, for a batch or a single frame."""
        given = np.asarray(frames)
        batch = given[None] if given.ndim == 3 else given
        is_bytes = given.dtype.kind in "iu" and bool(((given >= 0) & (given <= 255)).all())
        if batch.shape[1:] != FRAME_SHAPE or not is_bytes:
            raise ValueError(
                f"got {given.dtype} of shape {given.shape}. The model takes raw RGB frames: "
                f"uint8 of shape {FRAME_SHAPE}, or a batch of them."
            )
        with self._turn:
            steering = [self._network(frame) for frame in batch]
        return np.clip(np.array(steering, np.float32), -1, 1)


def _load_pyfunc(data_path: str) -> Steering:
    return Steering(Path(data_path))
