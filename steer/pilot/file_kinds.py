"""Telling by its content what a supposed model file is. Nothing here unpickles or unpacks."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from steer.base.errors import SteerError

HEAD_BYTES = 4096
KERAS_MEMBERS = {"config.json", "model.weights.h5"}  # of a .keras, which is a zip
SUFFIXES = (  # of files that claim to be models
    ".h5", ".hdf5", ".keras", ".pt", ".pth", ".pkl", ".pickle", ".joblib", ".ckpt", ".index",
    ".meta", ".onnx", ".safetensors", ".pb",
)  # fmt: skip

_INSTEAD = (
    "Give a Keras file, or export it as a .tflite that takes one 320x160 RGB frame and gives the "
    "steering. Or train its network afresh: see `steer recipe`."
)
_PICKLE = f"a PyTorch file or another pickle, which can run code and is never loaded. {_INSTEAD}"
_SAVED_MODEL = (
    "a TensorFlow SavedModel, or part of one, which steer cannot convert. In the TensorFlow that "
    "saved it, load its folder with `model = tf.keras.models.load_model(FOLDER)`, then call "
    '`model.save("model.h5")` and give that file.'
)
_STAND_IN = (
    "not a whole Keras model: it is a web page or a Git LFS pointer. Download the file itself (on "
    "GitHub, with 'Download raw file'), or run `git lfs pull` in its repository."
)
_OTHER = (
    "not a whole Keras model. If it was cut short, fetch it again, and if it is an archive, unpack "
    f"it. Any other format cannot be converted. {_INSTEAD}"
)


def refuse_foreign(path: Path) -> None:
    """Stop if `path` is known to be neither Keras's nor LiteRT's, and say what it is."""
    if not (is_keras(path) or is_litert(path)) and (kind := _kind_of(path)):
        raise SteerError(f"{path} is {kind}")


def is_keras(path: Path) -> bool:
    """A whole model, or one half of it. A folder may be a .keras that was never zipped."""
    if path.is_dir():
        return all((path / name).is_file() for name in KERAS_MEMBERS)
    return is_hdf5(path) or is_architecture(path) or _members(path) >= KERAS_MEMBERS


def is_hdf5(path: Path) -> bool:
    if not path.is_file():
        return False
    import h5py  # here, or the process that reads the store for the server would hold it too

    return h5py.is_hdf5(path)


def is_architecture(path: Path) -> bool:
    head = _head(path)
    is_json = head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"{", b'"{'))
    return is_json and b"class_name" in head


def is_litert(path: Path) -> bool:
    return _head(path)[4:8] == b"TFL3"


def _kind_of(path: Path) -> str | None:
    if _is_in_saved_model(path):
        return _SAVED_MODEL
    head = _head(path)
    if re.match(rb"\x80[\x02-\x05]", head) or any(n.endswith("data.pkl") for n in _members(path)):
        return _PICKLE
    if re.match(rb"(?i)\s*<(!doctype|html)|version https://git-lfs", head):
        return _STAND_IN
    return _OTHER if path.is_file() and path.suffix.lower() in SUFFIXES else None


def _is_in_saved_model(path: Path) -> bool:
    """Its folder, its graph or its variables; but not a file that merely lies beside those."""
    is_part = path.suffix == ".pb" or "variables" in (path.name, path.parent.name)
    folders = path.parents[:2] if is_part else [path]
    return any((folder / "saved_model.pb").is_file() for folder in folders)


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _members(path: Path) -> set[str]:
    unreadable = zipfile.BadZipFile, ValueError, OSError, NotImplementedError
    if path.is_file():
        with suppress(*unreadable), zipfile.ZipFile(path) as archive:
            return set(archive.namelist())
    return set()
