"""Throw-away clones of the project, and timing the commands that a user types in them."""

import compileall
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.process import usable_cores
from steer.base.tools import stage_environment
from steer.project import Project


@dataclass(frozen=True)
class Finished:
    seconds: float
    lines: list[tuple[float, str]]  # what it printed, each line with the second that it came

    def stage_seconds(self) -> dict[str, float]:
        """The stages that DVC ran, each timed until the next one starts."""
        starts = {
            found[1]: at_s
            for at_s, line in self.lines
            if (found := re.match(r"Running stage '(\w+)'", line))
        }
        ends_s = [*starts.values(), self.seconds][1:]
        return {name: end_s - starts[name] for name, end_s in zip(starts, ends_s, strict=True)}


@contextmanager
def fresh_clone(commit: str = "HEAD") -> Iterator[Project]:
    """That commit as `make setup` leaves it, without recordings, models or runs."""
    os.environ.pop("MLFLOW_TRACKING_URI", None)  # these runs belong in no lasting store
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "project")
        identity = ["-c", "user.name=benchmark", "-c", "user.email=benchmark@example.org"]
        subprocess.run(["git", "clone", "-q", *identity, Project.find().root, root], check=True)
        subprocess.run(["git", "-C", root, "reset", "-q", "--hard", commit], check=True)
        for pattern in ("data/raw/[!.]*", "models/*.dvc", "dvc.lock"):
            for about_other_data in root.glob(pattern):
                about_other_data.unlink()
        for package in ("steer", "stages"):
            compileall.compile_dir(root / package, quiet=1)
        yield Project(root)


def run(project: Project, module: str, *arguments: str | Path) -> Finished:
    """`python -m module`, in the project and with its code."""
    env = stage_environment() | {"PYTHONPATH": str(project.root), "PYTHONUNBUFFERED": "1"}
    command = [module, *map(str, arguments)]
    print("$ python -m", *command, file=sys.stderr)
    started_s = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", *command], cwd=project.root, env=env, text=True, errors="replace",
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
    ) as process:  # fmt: skip
        lines = [(time.perf_counter() - started_s, line) for line in process.stdout or ()]
    if process.returncode:
        raise SteerError(f"{module} failed:\n" + "".join(line for _, line in lines[-20:]))
    return Finished(time.perf_counter() - started_s, lines)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.is_file() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    return f"{processor}, cores used: {usable_cores()}, {platform.system()}"
