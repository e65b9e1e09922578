"""A Donkeycar's part: the pilot's file as a package, with its model and its car."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from steer.base.files import replacing
from steer.car import pilot
from steer.params import View
from steer.pilot.card import PART_FILES, store_settings
from steer.pilot.network import Network
from steer.train.backend import keras
from steer.train.export import (
    check_same,
    frame_model,
    one_frame,
    probe_frames,
    quietly,
    save_litert,
)


def write_part(network: keras.Model, view: View, judged: Network, folder: Path) -> float:
    """Gives the largest difference from `judged`, which must be on its car."""
    with ExitStack() as stack:
        code, model_file, car_file = (
            stack.enter_context(replacing(folder / n)) for n in PART_FILES
        )
        shutil.copyfile(pilot.__file__, code)
        # The model bends the frames, which NumPy would take longer over than the whole network.
        save_litert(
            frame_model(network, view, judged.rig, one_frame(judged.rig, "uint8", "frame")),
            model_file,
        )
        store_settings(model_file, judged.controller, heads=tuple(judged.model.heads))
        unbent = judged.car._replace(pixels=pilot.Car().pixels, weights=pilot.Car().weights)
        with car_file.open("wb") as file:
            np.savez(file, **unbent._asdict())
        with quietly():
            model, frames = pilot.Model(model_file.read_bytes()), probe_frames(judged.rig)
        return check_same([*map(model.outputs, frames)], [*map(judged.outputs, frames)])
