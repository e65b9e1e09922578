"""The code that each stage runs, and the model that it tunes, as a file that DVC can depend on.

DVC follows no imports, and an installed library has no path that every machine shares. This runs
before every `dvc repro`, so it imports little.
"""

import ast
import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import grimp
from grimp.exceptions import SourceSyntaxError

from steer.base.errors import SteerError, run_main
from steer.base.files import home_of, sha256_of, write_text
from steer.base.yaml import read_yaml
from steer.base_model import BASE, BASE_FOLDERS, SURVEYOR_FILE
from steer.template import check_fits_library

FOLDER = "stages/fingerprints"
LIBRARY = Path(__file__).parent
# As much part of a module as its code.
WEIGHTS = {"steer.survey.surveyor": [folder / SURVEYOR_FILE for folder in BASE_FOLDERS.values()]}


class Sources:
    """The modules of the running library, and of the project's stages/."""

    def __init__(self, root: Path) -> None:
        self._packages = {"steer": LIBRARY, "stages": root / "stages"}
        self._read = cache(self._read_module)

    def used_by(self, module: str) -> dict[str, str]:
        """The hash of that module and of each that it can import, however indirectly."""
        hashes, waiting = {}, [module]
        while waiting:
            name = waiting.pop()
            if name not in hashes and (found := self._read(name)):
                hashes[name], imported = found
                waiting += imported
        return dict(sorted(hashes.items()))

    def _read_module(self, name: str) -> tuple[str, set[str]] | None:
        top, *rest = name.split(".")
        if top not in self._packages:
            return None
        stem, parent = self._packages[top].joinpath(*rest), name.rpartition(".")[0]
        for path, package in ((stem / "__init__.py", name), (stem.with_suffix(".py"), parent)):
            if not path.is_file():
                continue
            if name in _library().modules:
                imported = _library().find_modules_directly_imported_by(name)
            else:
                imported = set(_imports_of(path, package))
            weights = b"".join(file.read_bytes() for file in WEIGHTS.get(name, []))
            return _source_hash(path, weights), {parent, *imported}
        return None


@cache
def _library() -> grimp.ImportGraph:
    """Python's own parser would take ten times as long over this many files."""
    try:
        return grimp.build_graph("steer", cache_dir=None)
    except SourceSyntaxError as error:
        raise SteerError(f"{error}\nCorrect that line.") from None


def _imports_of(file: Path, package: str) -> Iterator[str]:
    """The names that may be modules. grimp cannot look for a project's files by their path."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # the stage that runs it says what is wrong
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            origin = f"{above}.{node.module or ''}".strip(".")
            yield origin
            yield from (f"{origin}.{alias.name}".lstrip(".") for alias in node.names)


def _source_hash(file: Path, weights: bytes = b"") -> str:
    source = file.read_bytes().replace(b"\r\n", b"\n")  # git may change the line endings
    return hashlib.sha256(source + weights).hexdigest()[:16]


def code_hash(module: str) -> str:
    """Of a module of the library, and of all that it can import."""
    return hashlib.sha256(repr(Sources(LIBRARY.parent).used_by(module)).encode()).hexdigest()


def write_fingerprints(root: Path) -> None:
    """Write each fingerprint that dvc.yaml names. An unchanged one is left alone."""
    sources = Sources(root)
    pipeline = (root / "dvc.yaml").read_text("utf-8")
    for stage in set(re.findall(rf"{FOLDER}/(\w+)\.txt", pipeline)):
        text = _text(root, sources, stage)
        if not text:
            raise SteerError(f"dvc.yaml names {FOLDER}/{stage}.txt, but stages/{stage}.py is gone.")
        if text != _written(root, stage):
            write_text(root / FOLDER / f"{stage}.txt", text)


def _text(root: Path, sources: Sources, stage: str) -> str:
    hashes = sources.used_by(f"stages.{stage}")
    if hashes and stage == "train":
        settings = _train_settings(root)
        if parents := _parent_files(root, str(settings.get("start_from"))):
            hashes["train.start_from"] = "+".join(sha256_of(file)[:16] for file in parents)
        for name, path in network_files(root, str(settings.get("network"))).items():
            hashes[name] = _source_hash(path)
    return "".join(f"{digest}  {module}\n" for module, digest in hashes.items())


def network_files(root: Path, network: str) -> dict[str, Path]:
    """The file of a `train.network` of the project's own, then those beside it that it imports."""
    found: dict[str, Path] = {}
    waiting = [Path(network.rpartition(":")[0])] if ".py:" in network else []
    while waiting:
        file = waiting.pop()
        path = next((home / file for home in _homes(root) if (home / file).is_file()), None)
        if path and file.as_posix() not in found:
            found[file.as_posix()] = path
            names = _imports_of(path, "")
            waiting += [file.parent / f"{name.replace('.', '/')}.py" for name in names]
    return found


def _train_settings(root: Path) -> dict[str, object]:
    try:
        return dict(read_yaml(root / "params.yaml")["train"])
    except (SteerError, LookupError, TypeError, ValueError):  # the stage explains a bad file
        return {}


def _homes(root: Path) -> list[Path]:
    """An experiment's copy of the project lacks what git does not know of."""
    return [root, home_of(root)]


def _parent_files(root: Path, name: str) -> list[Path]:
    """The weights in `base` or in a folder can change under one name. A version's cannot."""
    if name == BASE:
        return [folder / "model.tflite" for folder in BASE_FOLDERS.values()]
    files = (home / os.path.expanduser(name) / "model.tflite" for home in _homes(root))
    return [*filter(os.path.isfile, files)][:1]


def _written(root: Path, stage: str) -> str:
    path = root / FOLDER / f"{stage}.txt"
    return path.read_bytes().decode(errors="replace") if path.is_file() else ""


def main() -> None:
    check_fits_library(Path.cwd())
    write_fingerprints(Path.cwd())


if __name__ == "__main__":
    run_main(main)
