"""What a Ray worker does: `dvc repro` in a copy of the project, up to the gate.

The stages log to an MLflow store in that copy. So a worker needs no credentials, and one that dies
leaves no run behind.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow
from filelock import FileLock

import steer
from steer.base.errors import SteerError, message_in
from steer.base.files import write_text
from steer.base.tools import stage_environment
from steer.models.own_stages import own_stages, stages_before_gate, with_stage_results
from steer.pilot.scorecard import Scorecard
from steer.project import Project

RESULTS = ("metrics", "models/candidate", "models/scorecard.json", "mlflow.db", "mlruns")
ERROR_FILE = "error.txt"
PREFIX = "steer-trial-"
# Ray sets the last of these, which a stage under DVC would not see.
NOT_INHERITED = ("MLFLOW_", "DVC_", "OMP_NUM_THREADS")
LINES_SHOWN = 8


class StageKilled(SteerError):
    """Worth another try, unlike a stage that failed."""


def run_trial(name: str, archive: Any) -> bytes:
    """An archive of its RESULTS, or of an ERROR_FILE. `archive` is the project's, as a buffer."""
    with _scratch_folder() as root, io.BytesIO() as results:
        with tarfile.open(
            fileobj=pyarrow.BufferReader(pyarrow.py_buffer(archive)), mode="r:"
        ) as tar:
            tar.extractall(root, filter="data")
        project, parts = Project(root), list(RESULTS)
        shutil.copy(root / f"trials/{name}.json", project.params_file)
        try:
            run_in_copy(root, "repro", *(stage.name for stage in stages_before_gate(project)))
            scorecard = Scorecard.load(project.scorecard)
            with_stage_results(project, own_stages(project), scorecard).save(project.scorecard)
        except StageKilled:
            raise
        except SteerError as error:
            write_text(root / ERROR_FILE, str(error))
            parts = [ERROR_FILE]
        with tarfile.open(fileobj=results, mode="w", dereference=True) as tar:
            for part in filter(lambda part: (root / part).exists(), parts):
                tar.add(root / part, part)
        return results.getvalue()


def run_in_copy(root: Path, *arguments: str) -> None:
    """DVC, which prints nothing here unless it fails."""
    env = {k: v for k, v in stage_environment().items() if not k.startswith(NOT_INHERITED)}
    search_path = [str(Path(steer.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    env["PYTHONPATH"] = os.pathsep.join(filter(None, search_path))
    done = subprocess.run(
        [sys.executable, "-m", "dvc", *arguments], cwd=root, env=env, stdin=subprocess.DEVNULL,
        capture_output=True, text=True, errors="replace",
    )  # fmt: skip
    if not done.returncode:
        return
    failed = re.search(
        r"ERROR: failed to reproduce '(.+?)'.*?(?:exited with (-?\d+))?$", done.stderr, re.M
    )
    stage, said = (failed[1], done.stderr[: failed.start()]) if failed else ("DVC", done.stderr)
    if done.returncode < 0 or (failed and failed[2] in ("-9", "137")):
        raise StageKilled(f"{stage} was killed, perhaps for lack of memory.")
    said = message_in(said) or "\n".join(done.stderr.strip().splitlines()[-LINES_SHOWN:])
    raise SteerError(f"{stage}: {said}")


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
