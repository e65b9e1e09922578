"""What a Ray worker does: run some stages in a folder of its own, and send back what they wrote.

They are the pipeline's own commands, so DVC reproduces a trial exactly. They log to an MLflow store
in that folder, so a worker needs no credentials and one that dies leaves no run behind.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

import steer
from steer.base.errors import SteerError, message_in
from steer.base.files import write_text
from steer.experiments.ray import load_ray
from steer.params import Params
from steer.project import Project

# For each relative path, references to its pieces. Small pieces keep memory flat.
Files = dict[str, list[Any]]
PIECE_BYTES = 8 * 2**20

PREFIX = "steer-trial-"
# Ray sets the last of these, which a stage under DVC would not see.
NOT_INHERITED = ("MLFLOW_", "DVC_", "OMP_NUM_THREADS")
LINES_SHOWN = 8


def files_under(root: Path, parts: Iterable[str]) -> list[Path]:
    found = (path for part in parts for path in (root / part, *sorted((root / part).rglob("*"))))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def pieces(root: Path, paths: Iterable[Path]) -> Iterator[tuple[str, bytes]]:
    for path in paths:
        name = path.relative_to(root).as_posix()
        with path.open("rb") as file:
            yield name, file.read(PIECE_BYTES)  # even of an empty file
            while piece := file.read(PIECE_BYTES):
                yield name, piece


def keep(files: Files, name: str, piece: bytes) -> None:
    """On the caller's node, so that the loss of another node loses nothing that is finished."""
    files.setdefault(name, []).append(load_ray().put(piece))


def pack(root: Path, parts: Iterable[str]) -> Files:
    files: Files = {}
    for name, piece in pieces(root, dict.fromkeys(files_under(root, parts))):
        keep(files, name, piece)
    return files


def unpack(files: Files, root: Path) -> None:
    ray = load_ray()
    for name, references in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        with (root / name).open("wb") as file:
            for reference in references:
                file.write(ray.get(reference))


def without(files: Files, folder: str) -> Files:
    return {name: files[name] for name in files if not name.startswith(f"{folder}/")}


class StageKilled(SteerError):
    """Worth another try, unlike a stage that failed."""


def run_stages(
    stages: Sequence[str], params: Params, files: Files, wanted: Sequence[str]
) -> Iterator[tuple[str, bytes]]:
    """Yield the pieces of each new or changed file under `wanted`."""
    with _scratch_folder() as root:
        unpack(files, root)
        tree = params.model_dump(by_alias=True)
        write_text(Project(root).params_file, json.dumps(tree, ensure_ascii=False))  # JSON is YAML
        before = {path: path.stat().st_mtime_ns for path in files_under(root, wanted)}
        for stage in stages:
            _run(stage, root)
        after = files_under(root, wanted)
        yield from pieces(root, (p for p in after if p.stat().st_mtime_ns != before.get(p)))


def clear_abandoned() -> None:
    """Delete this machine's folders whose lock no process holds, a killed worker's too."""
    for lock in Path(tempfile.gettempdir()).glob(f"{PREFIX}*.lock"):
        with suppress(OSError):  # in use, or another user's
            with FileLock(lock, timeout=0):
                shutil.rmtree(lock.with_suffix(""))
            lock.unlink()


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    clear_abandoned()
    root = Path(tempfile.gettempdir(), f"{PREFIX}{uuid.uuid4().hex}")
    try:
        with FileLock(root.with_suffix(".lock")):
            root.mkdir(mode=0o700)
            yield root
    finally:
        clear_abandoned()


def _run(stage: str, root: Path) -> None:
    env = {name: value for name, value in os.environ.items() if not name.startswith(NOT_INHERITED)}
    search_path = [str(Path(steer.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    env["PYTHONPATH"] = os.pathsep.join(filter(None, search_path))
    done = subprocess.run(
        [sys.executable, "-m", f"stages.{stage}"], cwd=root, env=env, stdin=subprocess.DEVNULL,
        capture_output=True, text=True, errors="replace",
    )  # fmt: skip
    if done.returncode < 0:
        raise StageKilled(f"{stage} was killed, perhaps for lack of memory.")
    if done.returncode:
        said = message_in(done.stderr) or "\n".join(done.stderr.splitlines()[-LINES_SHOWN:])
        raise SteerError(f"{stage}: {said.strip()}")
