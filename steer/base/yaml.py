"""YAML files, read and written as DVC does."""

import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from steer.base.errors import SteerError
from steer.base.files import write_text


def read_yaml(path: Path) -> dict[str, Any]:
    """Read YAML 1.2 as DVC does: PyYAML would take 1e-4 for a string."""
    try:
        tree = YAML(typ="safe", pure=True).load(path.read_bytes())
    except (OSError, YAMLError) as error:
        raise SteerError(f"cannot read {path.name}: {error}") from None
    if not isinstance(tree, dict):
        raise SteerError(f"{path.name} must hold `key: value` lines.")
    return tree


def write_yaml(path: Path, tree: dict[str, object]) -> None:
    write_text(path, as_yaml(tree))


def update_yaml(path: Path, key: str, value: object) -> None:
    """Set one key, or with an empty value remove it. The file's comments stay."""
    tree = (YAML().load(path.read_bytes()) if path.exists() else None) or {}
    tree[key] = value
    if not value:
        del tree[key]
    write_yaml(path, tree)


def as_yaml(tree: dict[str, object]) -> str:
    text = io.StringIO()
    yaml = YAML()
    yaml.width = 1000  # a long name stays on its line
    yaml.dump(tree, text)
    return text.getvalue()
