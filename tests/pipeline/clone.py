"""A copy of the project with small parameters, used through the commands that a user types."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from urllib.request import Request, urlopen

import numpy as np
from ruamel.yaml import YAML

from steer.car.camera import RECORDING_CAMERAS
from steer.car.images import encode_jpeg
from steer.car.pilot import steering_for
from steer.dataset.table import CAMERAS
from tests.scenes import road_picture
from tests.serve.unity import Unity, drive_server

ROOT = Path(__file__).parents[2]
PARTS = (
    ".dvc/config", ".dvc/.gitignore", ".dvcignore", ".gitattributes", ".gitignore",
    "data/raw/.gitkeep", "data/expectations.yaml", "data/rig.yaml",
    "dvc.yaml", "params.yaml", "recipes", "stages", "steer",
)  # fmt: skip
SMALL = {
    "simulate": {"snapshots": 40, "laps": 0, "recovery_laps": 0},
    "balance": {"simulated_share": 0},
    "train": {"epochs": 2, "samples_per_epoch": 2500, "batch_size": 32},
    "evaluate": {"tracks": 1, "test_tracks": 0, "track_m": 30},
}


@cache
def bend(curvature_per_m, camera=0):
    return encode_jpeg(road_picture(RECORDING_CAMERAS[camera], curvature_per_m=curvature_per_m))


def write_winding_road(folder, seconds=125, rate_hz=5):
    """Long enough for two validation blocks, and too winding to drive without steering."""
    (folder / "IMG").mkdir(parents=True)
    lines = []
    for number in range(seconds * rate_hz):
        curvature_per_m = round(0.02 * np.sin(number / rate_hz / 2) / 4, 3) * 4
        moment = datetime(2024, 5, 1) + timedelta(seconds=number / rate_hz)
        names = [f"IMG/{camera}_{moment:%Y_%m_%d_%H_%M_%S_%f}"[:-3] + ".jpg" for camera in CAMERAS]
        for camera, name in enumerate(names):
            # A JPEG comment makes each frame's bytes its own, as real frames' are.
            jpeg = bend(curvature_per_m, camera)
            (folder / name).write_bytes(jpeg[:2] + b"\xff\xfe\x00\x08%06d" % number + jpeg[2:])
        lines.append(f"{','.join(names)},{steering_for(curvature_per_m):.6f},0.2,0,20\n")
    (folder / "driving_log.csv").write_text("".join(lines))
    return folder


def own_network(width):
    return (
        "from keras import layers\n"
        f"def build(x): return layers.Conv2D({width}, 8, strides=8, activation='relu')(x)\n"
    )


def add_own_stage(clone):
    """That of the manual, as the last in dvc.yaml."""
    page = (ROOT / "docs/how-to/own-stage.md").read_text()
    section, script, stage, _ = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    params, pipeline = clone.root / "params.yaml", clone.root / "dvc.yaml"
    params.write_text(params.read_text() + section)
    (clone.root / "twitch.py").write_text(script)
    pipeline.write_text(pipeline.read_text().replace("\nplots:", f"\n{stage}\nplots:"))


class Clone:
    def __init__(self, root):
        self.root = root
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(("MLFLOW_", "DVC_"))}
        self.env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env["PYTHONPATH"] = str(root)  # as if this copy were the installed one

    @classmethod
    def create(cls, root):
        for part in PARTS:
            (root / part).parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if (ROOT / part).is_dir() else shutil.copy)(ROOT / part, root / part)
        clone = cls(root)
        clone.set(**SMALL)
        clone.run("git", "init", "-q")
        clone.run("git", "config", "user.name", "Test")
        clone.run("git", "config", "user.email", "test@example.org")
        clone.commit()
        return clone

    def copy(self, root):
        return Clone(shutil.copytree(self.root, root))

    def set(self, **sections):
        yaml = YAML()
        params = yaml.load(self.root / "params.yaml")
        for section, values in sections.items():
            params[section].update(values)
        yaml.dump(params, self.root / "params.yaml")

    def commit(self):
        self.run("git", "add", "-A")
        self.run("git", "commit", "-qm", "Save")

    def run(self, *command, fails=False, **options):
        """All that the command printed."""
        done = subprocess.run(
            list(map(str, command)), cwd=self.root, env=self.env, text=True, timeout=1500,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options,
        )  # fmt: skip
        assert bool(done.returncode) == fails, done.stdout
        assert "Traceback" not in done.stdout, done.stdout
        return done.stdout

    def metrics(self, stage):
        return json.loads((self.root / f"metrics/{stage}.json").read_text())

    def query(self, sql, *values):
        with closing(sqlite3.connect(self.root / "mlflow.db")) as store:
            return store.execute(sql, values).fetchall()

    def runs(self):
        """Under their names without the version."""
        found = self.query("select name, status from runs order by start_time")
        return {re.sub(r"^v\d+ ", "", name): status for name, status in found}

    def logged(self, table, run_name):
        """A run's params, tags or latest_metrics."""
        sql = f"select key, value from {table} join runs using (run_uuid) where name = ?"
        sql += " or name glob ?"
        return dict(self.query(sql, run_name, f"v[0-9]* {run_name}"))

    def production(self):
        [(version,)] = self.query("select version from registered_model_aliases")
        return version

    @contextmanager
    def driving(self, *arguments):
        """Yield a function from a JPEG to the steering that the drive command answers."""
        with (
            drive_server(*arguments, cwd=self.root, env=self.env) as server,
            Unity(server.port) as unity,
        ):
            unity.greeted()
            yield lambda jpeg: unity.steer(jpeg)[0]

    @contextmanager
    def serving(self, *arguments):
        """Yield a function that gives the drive command's first answer on a link of its own."""
        with drive_server(*arguments, cwd=self.root, env=self.env) as server:

            def first_answer(jpeg):
                with Unity(server.port) as unity:
                    return unity.greeted().steer(jpeg)[0]

            yield first_answer

    def steering_for_a_bend(self):
        with self.driving() as steer:
            return steer(bend(0.02))


def page_at(url):
    with urlopen(Request(url, headers={"Accept": "text/html"})) as page:
        return page.read().decode()


def stages_run(output):
    return re.findall(r"^Running stage '(\w+)'", output, re.MULTILINE)
