"""Telling by its content what a supposed model file is. Nothing here unpickles or unpacks."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from steer.base.errors import SteerError

HEAD_BYTES = 4096
KERAS_MEMBERS = {"config.json", "model.weights.h5"}  # of a .keras, which is a zip

_INSTEAD = (
    "Give a Keras file, or export it as a .tflite that takes one 320x160 RGB frame and gives the "
    "steering. Or train its network afresh: see `steer recipe`."
)
_RESAVE = 'call `model.save("model.h5")` and give that file.'
_BROKEN = "not a whole Keras model: it is"
_PYTORCH = f"a PyTorch file, which is never loaded, since a pickle can run code. {_INSTEAD}"
_PICKLE = f"a Python pickle, which is never loaded, since that can run code. {_INSTEAD}"
_ONNX = f"an ONNX model, which steer cannot convert. {_INSTEAD}"
_SAFETENSORS = f"a safetensors file: weights with no architecture, usually PyTorch's. {_INSTEAD}"
_SAVED_MODEL = (
    "a TensorFlow SavedModel, or part of one, which steer cannot convert. In the TensorFlow that "
    f"saved it, load its folder with `model = tf.keras.models.load_model(FOLDER)`, then {_RESAVE}"
)
_GRAPH = f"a frozen TensorFlow graph, which steer cannot convert. {_INSTEAD}"
_CHECKPOINT = (
    "a TensorFlow checkpoint, or part of one: weights with no architecture. Build the model with "
    f"its own code and `load_weights`, then {_RESAVE}"
)
_TFJS = (
    "a TensorFlow.js model. Make a .h5 of it with `tensorflowjs_converter --output_format keras`."
)
_YAML = f"a Keras architecture in YAML. Load it and its weights in its own Keras, then {_RESAVE}"
_NUMPY = f"NumPy arrays, with no architecture. Set them as its model's weights, then {_RESAVE}"
_ARCHIVE = "an archive. Unpack it, and give the model inside."
_PAGE = (
    f"{_BROKEN} a saved web page. Download the file itself, not the page that shows it: on "
    "GitHub, with 'Download raw file'."
)
_LFS = (
    f"{_BROKEN} a Git LFS pointer. Run `git lfs pull` in its repository, or download the file "
    "itself from its page."
)
_EMPTY = f"{_BROKEN} empty. Download, copy or save it again."

_BEGINNINGS = {  # the first that matches decides
    rb"\Z": _EMPTY,
    rb'...\0{5}\{\s*"': _SAFETENSORS,  # the length of a JSON header, and that header
    rb"version https://git-lfs": _LFS,
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|meta|script|\?xml|!--)": _PAGE,
    rb"\x80[\x02-\x05].*(\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19|torch)": _PYTORCH,  # before 1.6
    rb"PK\x03\x04.{26}[^\0]{0,255}data\.pkl": _PYTORCH,  # even if the download was cut short
    rb"\x80[\x02-\x05]|\([dl]p\d|ccopy_reg\n": _PICKLE,
    rb"\x08\x01\x12": _SAVED_MODEL,  # a protocol buffer that starts with its schema's version, 1
    rb"\x08[\x02-\x20][\x12\x1a\x22\x28\x32\x3a\x42]": _ONNX,  # or with its IR's version
    rb"\n.{1,300}\x12(\x0bPlaceholder|\x05Const)": _GRAPH,
    rb"model_checkpoint_path:": _CHECKPOINT,
    rb'\s*\{.*"(modelTopology|weightsManifest)"': _TFJS,
    rb"(backend: \w+\s+)?class_name: ": _YAML,
    rb"\x93NUMPY": _NUMPY,
    rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|.{257}ustar": _ARCHIVE,
}
_MEMBERS = {"data.pkl": _PYTORCH, ".npy": _NUMPY, "saved_model.pb": _SAVED_MODEL}
_TABLE_END = bytes.fromhex("57fb808b247547db")  # of a checkpoint's index
SUFFIXES = {  # only asked when the content says nothing
    **dict.fromkeys((".pt", ".pth"), _PYTORCH),
    **dict.fromkeys((".pkl", ".pickle", ".joblib"), _PICKLE),
    **dict.fromkeys((".ckpt", ".index", ".meta"), _CHECKPOINT),
    ".onnx": _ONNX,
    ".safetensors": _SAFETENSORS,
    ".pb": _GRAPH,
}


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
    return is_json and b"class_name" in head and b"modelTopology" not in head


def is_litert(path: Path) -> bool:
    return _head(path)[4:8] == b"TFL3"


def _kind_of(path: Path) -> str | None:
    if path.is_dir():
        if _is_saved_model(path) or (path.name == "variables" and _is_saved_model(path.parent)):
            return _SAVED_MODEL
        if (path / "data.pkl").is_file():
            return _PYTORCH
        return _CHECKPOINT if any(path.glob("*.index")) else None
    if not path.is_file():  # a checkpoint goes by the start of its files' names
        return _CHECKPOINT if Path(f"{path}.index").is_file() else None
    if path.suffix in (".pb", ".pbtxt") and _is_saved_model(path.parent):
        return _SAVED_MODEL
    if re.search(r"\.data-\d+-of-\d+$", path.name) or _tail(path) == _TABLE_END:
        return _SAVED_MODEL if _is_saved_model(path.parent.parent) else _CHECKPOINT
    head = _head(path)
    for beginning, kind in _BEGINNINGS.items():
        if re.match(beginning, head, re.DOTALL):
            return kind
    if members := _members(path):
        known = (kind for end, kind in _MEMBERS.items() if any(m.endswith(end) for m in members))
        return next(known, _ARCHIVE)
    return SUFFIXES.get(path.suffix.lower())


def _is_saved_model(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ("saved_model.pb", "saved_model.pbtxt"))


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_TABLE_END)))
        return file.read()


def _members(path: Path) -> set[str]:
    unreadable = zipfile.BadZipFile, ValueError, OSError, NotImplementedError
    if path.is_file():
        with suppress(*unreadable), zipfile.ZipFile(path) as archive:
            return set(archive.namelist())
    return set()
