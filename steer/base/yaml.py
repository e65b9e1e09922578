"""YAML files, read and written as DVC does."""

import io
from functools import cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, Node, SequenceNode, YAMLError
from ruamel.yaml.constructor import RoundTripConstructor, SafeConstructor

from steer.base.errors import SteerError
from steer.base.files import write_text

MOST_BYTES, MOST_VALUES = 2**20, 100_000


class _Plain(SafeConstructor): ...


class _KeepingComments(RoundTripConstructor): ...


# No setting is a date, but a folder may well be called 2024-05-01.
for _each in (_Plain, _KeepingComments):
    _each.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


def read_yaml(path: Path) -> dict[str, Any]:
    """Read YAML 1.2 as DVC does: PyYAML would take 1e-4 for a string."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Plain
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ValueError("it is over a megabyte long. Restore it from git.")
        if _count_values(root := yaml.compose(path.read_bytes())) > MOST_VALUES:
            raise ValueError("its aliases repeat too many values. Write the values out.")
        tree = root and yaml.constructor.construct_document(root)
    except RecursionError:
        raise SteerError(f"cannot read {path.name}: it is nested too deeply. Flatten it.") from None
    except (OSError, YAMLError, ValueError, TypeError, LookupError) as error:
        raise SteerError(f"cannot read {path.name}: {error}") from None
    if not isinstance(tree, dict):
        raise SteerError(f"{path.name} must hold `key: value` lines.")
    return tree


def _count_values(root: Node | None) -> int:
    """As if each alias were written out, which a few nested ones turn into gigabytes."""

    @cache
    def count(node: Node | None) -> int:
        if node is None or isinstance(node.value, str):
            return 1
        items = (
            node.value
            if isinstance(node, SequenceNode)
            else [n for pair in node.value for n in pair]
        )
        return 1 + sum(map(count, items))

    return count(root)


def write_yaml(path: Path, tree: dict[str, object]) -> None:
    write_text(path, as_yaml(tree))


def update_yaml(path: Path, key: str, value: object) -> None:
    """Set one key, or with an empty value remove it. The file's comments stay."""
    yaml = YAML()
    yaml.Constructor = _KeepingComments
    tree = (yaml.load(path.read_bytes()) if path.exists() else None) or {}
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
