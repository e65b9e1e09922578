"""Running DVC as the user would, from a command of ours."""

import os
import subprocess
import sys
from pathlib import Path

from steer.errors import SteerError
from steer.project import Project


def stage_environment() -> dict[str, str]:
    """The stages call `python`, which must be this one even if the environment is not activated."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    return os.environ | {"PATH": path}


def run_dvc(project: Project, arguments: list[str], doing: str) -> None:
    sys.stdout.flush()
    command = [sys.executable, "-m", "dvc", *arguments]
    with subprocess.Popen(command, cwd=project.root, env=stage_environment()) as dvc:
        try:
            dvc.wait()
        except KeyboardInterrupt:
            dvc.wait()  # it has had the same Ctrl+C, and may be putting the workspace back
            raise
    if dvc.returncode:
        raise SteerError(f"DVC could not {doing}. Mend what it says above, and run this again.")
