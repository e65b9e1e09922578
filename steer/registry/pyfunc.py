"""A model's folder as an MLflow model, which loads and serves where steer is not installed."""

import shutil
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np

from steer.base.files import write_json
from steer.car.path import RANGES_M
from steer.car.rig import FULL_LOCK_RAD, WHEELBASE_M, frame_shape
from steer.pilot.card import MODEL_FILE, controller_of, copy_model, rig_of

LOADER = "steer_model"
PURSUIT_FILE = "pursuit.json"
RIG_ARRAYS = "rig.npz"
PACKAGES = ("ai-edge-litert", "numpy")


def save_mlflow_model(folder: Path, target: Path) -> None:
    from steer.registry.backend import mlflow  # not on loading: it sets MLflow up for steer's use

    shape = frame_shape(rig_of((folder / MODEL_FILE).read_bytes()))
    schema, tensor = mlflow.types.Schema, mlflow.types.TensorSpec
    signature = mlflow.models.ModelSignature(
        schema([tensor(np.dtype(np.uint8), (-1, *shape))]),
        schema([tensor(np.dtype(np.float32), (-1,))]),
    )
    # MLflow's mark of a model that checks its own input. Its check would refuse a list of frames,
    # or a single one, which the loader takes.
    signature._is_signature_from_type_hint = True
    with tempfile.TemporaryDirectory() as scratch:
        data, code = Path(scratch, "steer"), Path(scratch, f"{LOADER}.py")
        _with_pursuit(folder, data)
        shutil.copyfile(Path(__file__).with_name("loader.py"), code)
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


def _with_pursuit(folder: Path, target: Path) -> None:
    copy_model(folder, target)
    content = (folder / MODEL_FILE).read_bytes()
    pursuit = {
        "ranges_m": RANGES_M.tolist(),
        "lookahead_m": controller_of(content).lookahead_m,
        "wheelbase_m": WHEELBASE_M,
        "full_lock_rad": FULL_LOCK_RAD,
    }
    write_json(target / PURSUIT_FILE, pursuit)
    if rig := rig_of(content):
        from steer.car.lens import taps  # and so OpenCV, which the store's process does without

        (pixels, weights), shape = taps(rig), frame_shape(rig)
        np.savez_compressed(
            target / RIG_ARRAYS,
            pixels=pixels,
            weights=weights,
            shape=shape,
            sign=rig.steering_sign,
            trim=rig.steering_trim,
        )


def _load_pyfunc(data_path: str) -> object:
    """The models that release 0.2 stored name this module, and have no loader of their own."""
    from steer.registry import loader  # and so LiteRT, which the store's process does without

    with tempfile.TemporaryDirectory() as scratch:
        _with_pursuit(Path(data_path), Path(scratch))
        return loader.Steering(Path(scratch))
