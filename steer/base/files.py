"""Files with a format version, and writing so that a crash never leaves half of the new."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError

FROM_DVC = "Restore it with `dvc checkout`, `dvc pull` or `dvc repro`."


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file's path; once the block succeeds, that file becomes `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, value: object) -> None:
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_versioned(
    path: Path, newest_version: int, keys: list[str], remedy: str = FROM_DVC, **absent: Any
) -> dict[str, Any]:
    """The named values of a JSON file that carries a `format_version`.

    `absent` has the value of each key that older files lack.
    """
    try:
        stored = absent | json.loads(path.read_text(encoding="utf-8"))
        if stored["format_version"] > newest_version:
            raise SteerError(f"{path} was written by a newer steer. Upgrade steer to read it.")
        return {key: stored[key] for key in keys}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise SteerError(f"cannot read {path} ({error!r}). {remedy}") from None


def write_versioned(path: Path, version: int, values: dict[str, Any]) -> None:
    write_json(path, {"format_version": version, **values})


def home_of(root: Path) -> Path:
    """The lasting project: `dvc exp run --temp` works in a copy that it deletes."""
    in_copy = "/.dvc/tmp/exps/" in root.resolve().as_posix()
    return (Path(os.environ.get("DVC_ROOT", root)) if in_copy else root).resolve()
