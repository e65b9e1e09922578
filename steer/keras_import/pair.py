"""Finding the other half of a model that was saved as an architecture and its weights."""

import os
import re
from contextlib import suppress
from pathlib import Path

import h5py

from steer.base.errors import SteerError
from steer.pilot.file_kinds import is_architecture, is_hdf5, is_keras, is_litert, refuse_foreign

_WEIGHTS_SUFFIXES = (".h5", ".hdf5", ".weights.h5")
# Words that say which half a file is, and not which model it belongs to.
_ROLES = (
    "model weights weight wts w architecture arch config structure definition def "
    "json h5 hdf5 hd5 hdf keras txt index"
)


def model_files(path: Path) -> list[Path]:
    """A whole model alone, or an architecture and then its weights. `path` may be either half."""
    refuse_foreign(path)
    if is_litert(path):
        raise SteerError(
            f"{path} is a LiteRT model, which needs no converting. Give it to stages/drive.py or "
            "`steer compare` as it is."
        )
    if path.is_dir():
        if not is_keras(path):
            raise SteerError(f"{path} is a folder. Give the model's file, such as model.h5.")
        return [path / "config.json", path / "model.weights.h5"]
    if not path.is_file():
        raise SteerError(f"there is no file {path}. Check the path.")
    if is_architecture(path) or (path.suffix.lower() == ".json" and not is_keras(path)):
        files = [path, _weights_for(path)]
    elif _holds_weights_alone(path):
        files = [_architecture_for(path), path]
    else:
        return [path]
    for file in files:
        refuse_foreign(file)
    return files


def _weights_for(architecture: Path) -> Path:
    for suffix in _WEIGHTS_SUFFIXES:
        if (weights := architecture.with_suffix(suffix)).is_file() and weights != architecture:
            return weights
    others = _beside(architecture)
    # Failing real weights, what stands in their place is named for what it is.
    found = [file for file in others if is_hdf5(file)] or [
        file for file in others if file.suffix.lower() in _WEIGHTS_SUFFIXES
    ]
    matches = [file for file in found if _name(file) == _name(architecture)]
    matches = matches or [file for file in found if _is_checkpoint_of(architecture, file)]
    return _only(matches, found, architecture, "weights", f"{architecture.stem}.h5")


def _architecture_for(weights: Path) -> Path:
    stem = weights.stem.removesuffix(".weights")
    for name in (weights.stem, stem):
        if is_architecture(architecture := weights.with_name(f"{name}.json")):
            return architecture
    others = _beside(weights)
    found = [file for file in others if is_architecture(file)]
    matches = (
        [file for file in found if _name(file) == _name(weights)]
        or [file for file in found if _is_checkpoint_of(file, weights)]
        or [file for file in others if file.name in (f"{stem}.json", f"{stem}.yaml")]
    )
    return _only(matches, found, weights, "architecture", f"{stem}.json")


def _only(matches: list[Path], found: list[Path], half: Path, other: str, name: str) -> Path:
    if len(matches) == 1:
        return matches[0]
    names = ", ".join(file.name for file in (matches or found)[:5])
    if matches:
        raise SteerError(
            f"{half} holds no {other}, and several files beside it might: {names}. "
            f"Copy the right one to {name}."
        )
    remedy = f" If it is among {names}, copy it to that name." if found else ""
    raise SteerError(f"{half} holds no {other}. Put its {other} beside it, as {name}.{remedy}")


def _name(path: Path) -> list[str]:
    """What model_v2.json, weights-v2.h5 and v2.weights.h5 have in common."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=model)|(?=weights)|(?<=weights))", " ", path.name)
    return [word for word in re.findall(r"[^\W_]+", spaced.lower()) if word not in _ROLES.split()]


def _is_checkpoint_of(architecture: Path, weights: Path) -> bool:
    """As weights.07-0.01.hdf5 or model-007.h5 is of model.json."""
    name, longer = _name(architecture), _name(weights)
    says_so = "weight" in weights.name.lower() or weights.stem.startswith(architecture.stem)
    return says_so and longer[: len(name)] == name and _holds_weights_alone(weights)


def _holds_weights_alone(path: Path) -> bool:
    with suppress(OSError), h5py.File(path, "r") as file:
        return "model_config" not in file.attrs
    return False


def _beside(path: Path) -> list[Path]:
    others = (file for file in path.parent.glob("[!.]*") if file.name != path.name)
    return sorted(file for file in others if os.access(file, os.R_OK) and file.is_file())
