"""A saved Keras model of any age as plain data: a list of layers with their weights."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py

from steer.base.errors import SteerError
from steer.keras_import.layers import WEIGHTED, translate
from steer.keras_import.pair import model_files
from steer.keras_import.weights import LARGEST_BYTES, Arrays, Weights, weights_in

FRAME = -1  # as a layer's input: the model's own
_MODEL_KINDS = ("Sequential", "Model", "Functional")


@dataclass(frozen=True)
class OldLayer:
    name: str
    kind: str  # today's class name, or "Lambda"
    options: dict[str, Any]
    inputs: list[int]  # positions of earlier layers
    weights: Arrays = field(default_factory=list)


@dataclass(frozen=True)
class OldModel:
    input_shape: tuple[int | None, ...]  # without the batch
    layers: list[OldLayer]  # the last one gives the output


def read_old_model(path: Path) -> OldModel:
    files = model_files(path)
    try:
        with _opened(files) as (text, weights):
            model = json.loads(text, object_hook=_untag_tuple)
            if isinstance(model, str):  # the course's template encoded it twice
                model = json.loads(model)
            layers: list[OldLayer] = []
            _append_model(model, weights, FRAME, layers)
            return OldModel(_input_shape(model), layers)
    except SteerError as error:
        raise SteerError(f"cannot convert {path.name}: {error}") from None
    except (
        OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError, EOFError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        raise SteerError(
            f"{path} is not a whole Keras model ({error!r:.150}). If it was downloaded or "
            "copied, that may have been cut short: fetch it again."
        ) from None


@contextmanager
def _opened(files: list[Path]) -> Iterator[tuple[str | bytes, Weights]]:
    """The architecture as JSON, and the weights. Content decides: an old .keras is HDF5."""
    path = files[0]
    if len(files) == 2:
        with h5py.File(files[1], "r") as file:
            yield path.read_bytes(), weights_in(file)
    elif not h5py.is_hdf5(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_BYTES:
                raise SteerError("it unpacks to over 1 GiB. Save it again without its optimiser.")
            with h5py.File(io.BytesIO(archive.read("model.weights.h5")), "r") as file:
                yield archive.read("config.json"), weights_in(file)
    else:
        with h5py.File(path, "r") as file:
            yield file.attrs["model_config"], weights_in(file)


def _untag_tuple(value: dict[str, Any]) -> Any:
    is_tuple = value.get("class_name") == "__tuple__"
    return value.get("items", value.get("config")) if is_tuple else value


def _entries(model: dict[str, Any]) -> list[dict[str, Any]]:
    if model["class_name"] not in _MODEL_KINDS:
        raise SteerError(
            f"{model['class_name']!r} is a model defined by code. Only Sequential and functional "
            "models can be converted."
        )
    config = model["config"]
    return config if isinstance(config, list) else config["layers"]  # a list up to Keras 2.2.2


def _input_shape(model: dict[str, Any]) -> tuple[int | None, ...]:
    first = _entries(model)[0]
    if first["class_name"] in _MODEL_KINDS:
        return _input_shape(first)
    shape = first["config"].get("batch_input_shape") or first["config"].get("batch_shape")
    return tuple(size and int(size) for size in shape[1:]) if shape else (None, None, 3)


def _append_model(
    model: dict[str, Any], weights: Weights, source: int, layers: list[OldLayer]
) -> None:
    """Append the layers of `model`, and of the models inside it, fed by layer `source`."""
    entries = _entries(model)
    is_chain = model["class_name"] == "Sequential"
    if not is_chain:
        _check_simple(model["config"])
    positions: dict[str, int] = {}
    latest = source
    for entry in entries:
        kind, config = entry["class_name"], entry["config"]
        name = entry.get("name") or (config.get("name", "") if isinstance(config, dict) else "")
        if kind == "InputLayer":
            positions[name] = source
            continue
        inputs = [latest] if is_chain else [positions[n] for n in _named(entry["inbound_nodes"])]
        if kind in _MODEL_KINDS:
            _append_model(entry, weights.of_model(name, kind), inputs[0], layers)
        elif kind == "Lambda":
            layers.append(OldLayer(name, kind, _stated_size(config), inputs))
        else:
            new_kind, options = translate(kind, config)
            arrays = weights.of_layer(name, kind) if new_kind in WEIGHTED else []
            layers.append(OldLayer(name, new_kind, options, inputs, arrays))
        latest = positions[name] = len(layers) - 1


def _stated_size(config: dict[str, Any]) -> dict[str, Any]:
    """The size of a Lambda's output, where its author gave that as numbers and not as code."""
    match config.get("output_shape"):
        case [*_, int(height), int(width), 1 | 3] if height > 0 and width > 0:
            return {"size": (height, width)}
    return {}


def _check_simple(config: dict[str, Any]) -> None:
    inputs, outputs = _named(config["input_layers"]), _named(config["output_layers"])
    if (len(inputs), len(outputs)) != (1, 1):
        raise SteerError(
            f"it has {len(inputs)} input(s) and {len(outputs)} output(s). Save a model that "
            "takes one picture and gives the steering alone."
        )
    for entry in config["layers"]:
        if len(entry["inbound_nodes"]) > 1:
            raise SteerError(
                f"its layer {entry['name']!r} is used more than once, which cannot be converted."
            )


def _named(node: Any) -> list[str]:
    """The layers named in `node`. Every Keras writes [name, call, output], nested its own way."""
    match node:
        case [str(name), int(), int(), *_]:
            return [name]
        case list() | dict():
            children = node.values() if isinstance(node, dict) else node
            return [name for child in children for name in _named(child)]
    return []
