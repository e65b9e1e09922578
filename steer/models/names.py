"""What users call a model: Production, a version's number, an experiment's name, or a path."""

import re
from pathlib import Path

from steer.base.errors import SteerError
from steer.car.rig import Rig

PRODUCTION = "models:/steer/Production"
KERAS_SUFFIXES = (".h5", ".hdf5", ".json", ".keras")


def is_production(reference: str) -> bool:
    return reference.lower() in ("production", PRODUCTION.lower(), "models:/steer@production")


def bare_name(reference: str) -> str:
    """models:/steer/3 is 3."""
    return reference.removeprefix("models:/steer/")


def is_version(reference: str) -> bool:
    """Whether it can only mean a registered version."""
    return is_production(reference) or bare_name(reference).isdecimal()


def path_of(reference: str) -> Path | None:
    """The path that `reference` may be. A version's number or a URI is never one."""
    in_store = is_version(reference) or reference.startswith("models:")
    return None if in_store else Path(reference).expanduser()


def checked_name(name: str) -> str:
    """A name by which every command can find the model again."""
    is_file = name.lower().endswith((*KERAS_SUFFIXES, ".tflite"))
    if is_version(name) or is_file or not re.fullmatch(r"\w[\w.+=,-]{0,99}", name):
        raise SteerError(
            f"{name!r} cannot name a model. Give a --name of letters, digits, dots and dashes "
            "that does not read as a version or a file, such as vgg-long."
        )
    return name


def way_to_use(rig: Rig, model: str) -> tuple[str, str]:
    """What to do with a model for that car, and the command for it."""
    option = "" if is_production(model) else f" --model {model}"
    ways = {
        "udacity": ("Drive it", f"python stages/drive.py{option}"),
        "donkeycar": (
            "Take it to the car",
            f"steer export {model} --format donkeycar pilot.tflite",
        ),
    }
    return ways[rig.car]


def next_step(rig: Rig) -> str:
    """The line with which a move of Production ends."""
    return ": ".join(way_to_use(rig, "production"))
