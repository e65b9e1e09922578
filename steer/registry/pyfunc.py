"""A model's folder as an MLflow model, which loads and serves where steer is not installed."""

import shutil
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np

from steer.car import pilot
from steer.pilot.card import MODEL_FILE, copy_model, rig_of

LOADER = "steer_pilot"
PACKAGES = ("ai-edge-litert", "numpy")


def save_mlflow_model(folder: Path, target: Path) -> None:
    from steer.registry.backend import mlflow  # not on loading: it sets MLflow up for steer's use

    car = _car_in(folder)
    shape = car.frame_shape
    steering = mlflow.types.TensorSpec(np.dtype(np.float32), (-1,))
    # It names no input, or MLflow would refuse a single frame and a list of them. The loader checks
    # the input, and the example and the metadata describe it.
    signature = mlflow.models.ModelSignature(outputs=mlflow.types.Schema([steering]))
    with tempfile.TemporaryDirectory() as scratch:
        data, code = Path(scratch, "steer"), Path(scratch, f"{LOADER}.py")
        copy_model(folder, data)
        np.savez_compressed(data / pilot.CAR_FILE, **car._asdict())
        shutil.copyfile(pilot.__file__, code)
        mlflow.pyfunc.save_model(
            target,
            loader_module=LOADER,
            data_path=str(data),
            code_paths=[str(code)],
            signature=signature,
            input_example=np.zeros((1, *shape), np.uint8),
            pip_requirements=[f"{name}=={metadata.version(name)}" for name in PACKAGES],
            metadata={"input": f"raw RGB frames of {shape}", "output": "steering, -1 to 1"},
        )


def _load_pyfunc(data_path: str) -> pilot.Steering:
    """The models that release 0.2 stored name this module, and have no pilot of their own."""
    return pilot.Steering(Path(data_path), _car_in(Path(data_path)))


def _car_in(folder: Path) -> pilot.Car:
    from steer.car.lens import car_of  # and so OpenCV, which the store's process does without

    return car_of(rig_of((folder / MODEL_FILE).read_bytes()))
