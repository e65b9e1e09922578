"""Small made-up recordings in the simulator's format, and a project to add them to."""

import os
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from steer.car.images import encode_jpeg
from steer.dataset.frames import packing
from steer.dataset.table import CAMERAS, SOURCE_COLUMNS, SURVEYED_COLUMNS, write_table
from steer.project import Project

ROOT = Path(__file__).parents[2]
_PLAIN = encode_jpeg(np.full((160, 320, 3), 128, np.uint8))


def jpeg(text):
    """A grey frame whose bytes are its own, through a JPEG comment."""
    comment = text.encode()
    return _PLAIN[:2] + b"\xff\xfe" + (len(comment) + 2).to_bytes(2) + comment + _PLAIN[2:]


def write_recording(
    folder, rows=20, *, start_s=0.0, rate_hz=10, steering=None, cameras=CAMERAS, timed=True, seed=0
):
    """Append a clip, as the simulator does. Its images depend on the seed and the time alone."""
    (folder / "IMG").mkdir(parents=True, exist_ok=True)
    with (folder / "driving_log.csv").open("a") as log:
        for number in range(rows):
            time_s = start_s + number / rate_hz
            moment = datetime(2024, 5, 1 + seed, 12) + timedelta(seconds=round(time_s, 3))
            stamp = f"{moment:%Y_%m_%d_%H_%M_%S_%f}"[:-3] if timed else round(time_s * rate_hz)
            names = {camera: f"{camera}_{stamp}.jpg" for camera in cameras}
            for camera, name in names.items():
                (folder / "IMG" / name).write_bytes(jpeg(f"{seed} {camera} {time_s:.3f}"))
            paths = [f"C:\\laps\\IMG\\{names[c]}" if c in names else "" for c in CAMERAS]
            angle = round(0.3 * np.sin(time_s), 4) if steering is None else steering
            log.write(",".join([*paths, f"{angle:g}", "1", "0", "30.19"]) + "\n")
    return folder


def images(folder, camera="center"):
    return sorted((folder / "IMG").glob(f"{camera}_*"))


def merged_rows(steering, rate_hz=10, **columns):
    """One clip of good training rows, with no road found, with `columns` laid over."""
    numbers = np.arange(len(steering))
    defaults = {
        "recording": "lap", "kind": "normal", "row": numbers + 1, "time_s": numbers / rate_hz,
        "steering": steering, "speed_mps": 13.0, "center": numbers, "left": -1, "right": -1,
        "simulated": False, "clip": 0, "block": 0, "split": "train", "drop_reason": "",
    }  # fmt: skip
    unknown = dict.fromkeys(SURVEYED_COLUMNS, float("nan")) | {"mishap": "", "pedal": 0.0}
    return pd.DataFrame(unknown | defaults | columns).astype(SURVEYED_COLUMNS)


def git(project, *arguments):
    done = subprocess.run(["git", *arguments], cwd=project.root, capture_output=True, check=True)
    return done.stdout.decode()


def python(project, *arguments, **options):
    """Run this checkout's code in a project, as in python(project, "-m", "steer", "add", path)."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=project.root,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PATH": path},
        capture_output=True,
        text=True,
        **options,
    )


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def new_project(root):
    """A git and DVC project with this one's settings, no recording and no simulated rows."""
    for name in (
        ".gitignore",
        ".dvcignore",
        ".dvc/config",
        ".dvc/.gitignore",
        "params.yaml",
        "data/expectations.yaml",
    ):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, root / name)
    project = Project(root)
    (root / "stages").mkdir()
    (root / "stages/.gitkeep").touch()
    (root / "dvc.yaml").write_text("stages: {}\n")
    project.raw.mkdir(parents=True)
    (project.raw / ".gitkeep").touch()
    write_table(project.simulated_rows, pd.DataFrame(), SOURCE_COLUMNS)
    with packing(project.simulated_frames):
        pass
    git(project, "init", "-q")
    git(project, "config", "user.name", "Test")
    git(project, "config", "user.email", "test@example.org")
    return project
