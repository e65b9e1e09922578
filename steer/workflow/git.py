"""Running git in a project."""

import subprocess
from pathlib import Path

from steer.errors import SteerError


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
