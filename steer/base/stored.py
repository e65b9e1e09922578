"""JSON files that outlive a release. Each is a dataclass, with a `format_version` beside it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from steer.base.errors import SteerError
from steer.base.files import write_json

Stored = TypeVar("Stored")

FROM_DVC = "Restore it with `dvc checkout`, `dvc pull` or `dvc repro`."


@dataclass
class _Header:
    format_version: int


def read_stored(path: Path, kind: type[Stored], version: int, remedy: str = FROM_DVC) -> Stored:
    """Of that version or an earlier one. A field that older files lack needs a default."""
    try:
        content = path.read_bytes()
        if TypeAdapter(_Header).validate_json(content).format_version > version:
            raise SteerError(f"{path} was written by a newer steer. Upgrade steer to read it.")
        return TypeAdapter(kind).validate_json(content)
    except OSError as error:
        raise SteerError(f"cannot read {path} ({error.strerror}). {remedy}") from None
    except ValidationError as error:
        raise SteerError(f"cannot read {path} ({error.errors()[0]['msg']}). {remedy}") from None


def write_stored(path: Path, value: object, version: int) -> None:
    write_json(path, {"format_version": version, **as_json(value)})


def as_json(value: object) -> dict[str, Any]:
    return TypeAdapter(type(value)).dump_python(value, mode="json")
