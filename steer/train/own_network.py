"""A network that the project defines itself, as `train.network: mine.py:build`."""

import runpy
import sys
import traceback
from pathlib import Path

from steer.base.errors import SteerError
from steer.train.backend import keras


def own_features(file: Path, function: str, picture: keras.KerasTensor) -> keras.KerasTensor:
    """What the function makes of the scaled view, as one vector."""
    name = f"{file.name}:{function}"
    sys.path.insert(0, str(file.parent))  # it may import the files beside it
    try:
        build = runpy.run_path(str(file)).get(function)
        features = build(picture) if callable(build) else None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        where = f" at line {lines[-1]}" if lines else ""
        raise SteerError(f"{name} failed{where}: {error!r:.600}. Correct it.") from None
    finally:
        sys.path.remove(str(file.parent))
    if not callable(build):
        raise SteerError(f"{file.name} has no function {function}. Correct train.network.")
    if not isinstance(features, keras.KerasTensor) or 0 in features.shape:
        raise SteerError(f"{name} must return one tensor of features, made from its argument.")
    _check_layers(name, picture, features)
    return keras.layers.Flatten(name="features")(features)


def _check_layers(name: str, picture: keras.KerasTensor, features: keras.KerasTensor) -> None:
    """Now, and not after the training, when the model is saved."""
    try:
        waiting = list(keras.Model(picture, features).operations)
    except ValueError:
        raise SteerError(f"{name} must build on its argument, not on a new Input.") from None
    while waiting:
        layer = waiting.pop()
        waiting += getattr(layer, "layers", [])
        if isinstance(layer, keras.layers.Lambda) or not type(layer).__module__.startswith(
            "keras."
        ):
            raise SteerError(
                f"{name} has a {type(layer).__name__} layer, which is code, and a stored model "
                "holds none. Use Keras's own layers, and keras.ops."
            )
