"""data/rig.yaml: the values of a rig that the user gives."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from steer.base.errors import SteerError
from steer.base.yaml import read_yaml
from steer.car.rig import Rig
from steer.template import CORRECTIONS

FORMAT = 1
NOT_GIVEN = ("car", "tells_speed", "speed_source", "speed_doubt", "true_size")  # these follow


def read_corrections(file: Path | None, frames: Mapping[str, Any]) -> dict[str, Any]:
    """With `frames`, which has their size. Not the throttle, which must retrain nothing."""
    given = _checked(file, frames)
    given.pop("throttle", None)
    return {**given, **frames}


def throttle_for(rig: Rig, file: Path, asked: float | None = None) -> float | None:
    """The one that is asked for, or else the file's, if it has one.

    A positive one is a size, and gets the sign of this car's forward.
    """
    throttle = _read(file).get("throttle") if asked is None else asked
    if throttle is None or rig.tells_speed:  # then its pilot sets the throttle
        return None
    where = f"`throttle` in {CORRECTIONS}" if asked is None else "--throttle"
    if type(throttle) not in (int, float) or not 0 < abs(throttle) <= 1:
        raise SteerError(f"correct {where}: it must be a number above 0, and at most 1.")
    if throttle < 0 < rig.throttle:
        raise SteerError(
            f"correct {where}: this car goes forward on positive throttle, so {throttle:g} would "
            "reverse it."
        )
    return abs(throttle) * rig.throttle_sign if rig.throttle else throttle


def _read(file: Path | None) -> dict[str, Any]:
    given = dict(read_yaml(file)) if file and file.is_file() else {}
    if given.pop("format", FORMAT) != FORMAT:
        raise SteerError(
            f"this version of steer reads format {FORMAT} of {CORRECTIONS}. Update steer."
        )
    if unknown := [name for name in given if name not in Rig.model_fields or name in NOT_GIVEN]:
        raise SteerError(f"correct `{unknown[0]}` in {CORRECTIONS}: a rig has no such value.")
    return given


def _checked(file: Path | None, frames: Mapping[str, Any]) -> dict[str, Any]:
    given, height = _read(file), frames["height_px"]
    try:
        rig = Rig.model_validate({"horizon_row": 0, **frames, **given}, strict=True)
    except ValidationError as error:
        problem = error.errors()[0]
        raise SteerError(
            f"correct `{problem['loc'][0]}` in {CORRECTIONS}: {problem['msg']}."
        ) from None
    limits = {name: (value, value) for name, value in frames.items()}
    limits |= {"horizon_row": (-height, height), "hidden_rows": (0, height // 2)}
    for name, (least, most) in limits.items():
        if name in given and not least <= given[name] <= most:
            raise SteerError(
                f"correct `{name}` in {CORRECTIONS}: for these frames it is from {least} to {most}."
            )
    return {name: getattr(rig, name) for name in given}
