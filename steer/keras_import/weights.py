"""Weights from the HDF5 layouts of Keras 1, 2 and 3, reading nothing outside the file."""

import re
from typing import Protocol

import h5py
import numpy as np
from numpy.typing import NDArray

from steer.base.errors import SteerError

Arrays = list[NDArray[np.float32]]
Stored = dict[str, list[tuple[str, h5py.Dataset]]]  # each layer's weights, with their names
LARGEST_BYTES = 2**30  # of all weights; a small file can declare arrays of any size


class Weights(Protocol):
    """The weights of one model. Ask for its layers in their stored order."""

    def of_layer(self, name: str, kind: str) -> Arrays: ...

    def of_model(self, name: str, kind: str) -> "Weights": ...


def weights_in(file: h5py.File) -> Weights:
    _check_contents(file)
    if "layers" in file and "layer_names" not in file.attrs:
        return _ByClass(file["layers"])
    root = file.get("model_weights", file)
    groups = {name: root[name] for name in _names(root, "layer_names")}
    stored = {
        name: [(weight, group[weight]) for weight in _names(group, "weight_names")]
        for name, group in groups.items()
    }
    # Keras goes by order, so a .json and the weights beside it may number layers differently.
    weighted = {name: found for name, found in stored.items() if found}
    return _ByName(weighted, root.attrs.get("backend") in ("theano", b"theano"), by_order=True)


class _ByName:
    """Keras 1 and 2, and any .h5: a group per layer, ordered by its `weight_names`."""

    def __init__(self, stored: Stored, from_theano: bool, by_order: bool = False) -> None:
        self._stored = stored
        self._from_theano = from_theano
        self._by_order = by_order

    def of_layer(self, name: str, kind: str) -> Arrays:
        if self._by_order:
            name = next(iter(self._stored), "")
        elif name not in self._stored:  # TensorFlow renumbers a layer that is built twice
            again = re.compile(rf"{re.escape(name)}_\d+")
            name = next(filter(again.fullmatch, self._stored), "")
        arrays = [_read(dataset) for _, dataset in self._stored.pop(name, [])]
        # Theano convolves where TensorFlow correlates.
        return [a[::-1, ::-1] if self._from_theano and a.ndim == 4 else a for a in arrays]

    def of_model(self, name: str, kind: str) -> Weights:
        # An inner model's weights share one list; only their names tell the layers apart.
        inner: Stored = {}
        for weight, dataset in self._stored.pop(name, []):
            keras_1_layer = re.sub(r"_(W|b|gamma|beta|running_\w+|alphas)(_\d+)?(:0)?$", "", weight)
            layer = weight.split("/")[-2] if "/" in weight else keras_1_layer
            inner.setdefault(layer, []).append((weight, dataset))
        return _ByName(inner, self._from_theano)


class _ByClass:
    """Keras 3: layers/dense, layers/dense_1 and so on, whatever the layers are called."""

    def __init__(self, layers: h5py.Group) -> None:
        self._layers = layers
        self._seen: list[str] = []

    def of_layer(self, name: str, kind: str) -> Arrays:
        variables = self._next(kind)["vars"]
        return [_read(variables[str(number)]) for number in range(len(variables))]

    def of_model(self, name: str, kind: str) -> Weights:
        return _ByClass(self._next(kind)["layers"])

    def _next(self, kind: str) -> h5py.Group:
        snake = re.sub(r"(?<=.)(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z])", "_", kind).lower()
        earlier = self._seen.count(kind)
        self._seen.append(kind)
        return self._layers[f"{snake}_{earlier}" if earlier else snake]


def _check_contents(file: h5py.File) -> None:
    """HDF5 follows links and storage into other files unasked, so look before opening anything."""
    links: list[tuple[str, object]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    size_bytes = 0
    for name, link in links:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        is_array = isinstance(item, h5py.Dataset)
        if item is None or (is_array and (item.external or item.is_virtual)):
            raise SteerError(
                f"its entry {name!r} is a link, or is stored in another file. Keras never writes "
                "that, so it is not followed. Use the file as Keras saved it."
            )
        size_bytes += item.nbytes if is_array else 0
    if size_bytes > LARGEST_BYTES:
        raise SteerError(
            f"it declares {size_bytes / 2**30:,.1f} GiB of weights, and the limit is "
            f"{LARGEST_BYTES // 2**30} GiB. Save it again without its optimiser."
        )


def _names(group: h5py.Group, attribute: str) -> list[str]:
    names = group.attrs[attribute]
    return [name.decode() if isinstance(name, bytes) else str(name) for name in names]


def _read(dataset: h5py.Dataset) -> NDArray[np.float32]:
    return np.asarray(dataset, np.float32)
