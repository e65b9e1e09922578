"""Running git and DVC as the user would."""

import os
import subprocess
import sys
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base.yaml import as_yaml


def run_git(folder: Path, *arguments: str | Path) -> str:
    """What it printed. A Path is taken literally; only a str can be a pattern."""
    words = [f":(literal){each}" if isinstance(each, Path) else each for each in arguments]
    try:
        done = subprocess.run(
            ["git", *words],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
    except FileNotFoundError:
        raise SteerError("git was not found. Install it, and run this again.") from None
    if done.returncode:
        raise SteerError(f"git failed. Mend this and run again:\n{done.stderr.strip()}")
    return done.stdout.strip()


def try_git(folder: Path, *arguments: str | Path) -> str:
    """What it printed, or nothing where there is no git, repository or commit."""
    try:
        return run_git(folder, *arguments)
    except SteerError:
        return ""


def stage_environment() -> dict[str, str]:
    """The stages call `python`, which must be this one even if the environment is not activated."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    return os.environ | {"PATH": path}


def run_dvc(root: Path, arguments: list[str], doing: str) -> None:
    sys.stdout.flush()
    command = [sys.executable, "-m", "dvc", *arguments]
    with subprocess.Popen(command, cwd=root, env=stage_environment()) as dvc:
        try:
            dvc.wait()
        except KeyboardInterrupt:
            dvc.wait()  # it has had the same Ctrl+C, and may be putting the workspace back
            raise
    if dvc.returncode:
        raise SteerError(f"DVC could not {doing}. Mend what it says above, and run this again.")


def write_pointer(
    tracked: Path, md5: str, meta: dict[str, int] | None = None, **measures: int
) -> bool:
    """Write the .dvc file that `dvc add` would. False if it was there already.

    `dvc add` itself rewrites a pointer in place, and half a pointer stops every DVC command.
    """
    pointer = tracked.with_name(f"{tracked.name}.dvc")
    out = {"md5": md5, **measures, "hash": "md5", "path": tracked.name}
    text = as_yaml({"outs": [out], **({"meta": meta} if meta else {})})
    if pointer.is_file() and pointer.read_bytes() == text.encode():
        return False
    write_text(pointer, text)
    return True
