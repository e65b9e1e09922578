import json
import os
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
from ruamel.yaml import YAML

from stages import simulate as stage
from steer.base import pool
from steer.base.errors import SteerError
from steer.dataset.frames import JPEGS, Frames
from steer.dataset.table import CAMERAS, NO_FRAME, SNAPSHOT, SOURCE_COLUMNS
from steer.project import Project
from steer.sim import generate
from steer.sim.generate import snapshots
from steer.sim.scenarios import Scenario
from steer.sim.world import track_of
from tests.conftest import ROOT

TINY = {"snapshots": 12, "laps": 1, "recovery_laps": 1, "lap_m": 6.0}


@pytest.fixture
def run(tmp_path, monkeypatch):
    def simulate(name, **settings):
        project = Project(tmp_path / name)
        (project.root / "stages").mkdir(parents=True)
        shutil.copy(ROOT / "dvc.yaml", project.root)
        tree = YAML().load(ROOT / "params.yaml")
        tree["simulate"].update(TINY | settings)
        YAML().dump(tree, project.params_file)
        monkeypatch.chdir(project.root)
        stage.main()
        return project

    monkeypatch.setattr(generate, "SNAPSHOTS_PER_TRACK", 5)
    return simulate


def outputs(project):
    files = project.simulated_rows, project.simulated_frames / JPEGS, project.metrics_of("simulate")
    return [file.read_bytes() for file in files]


def test_the_stage_writes_snapshots_and_laps(run):
    project = run("a")
    rows, frames = pd.read_parquet(project.simulated_rows), Frames(project.simulated_frames)
    assert rows.dtypes.astype(str).to_dict() == SOURCE_COLUMNS
    road = ["centre_m", "half_width_m"]
    assert rows.drop(columns=road).notna().all(axis=None)
    assert rows[road].notna().all(axis=1).equals(rows["kind"] != SNAPSHOT)
    assert set(rows["kind"]) == {SNAPSHOT, "normal", "recovery-left", "recovery-right"}
    assert rows["recording"].str.startswith("sim-").all()
    numbers = rows[list(CAMERAS)].to_numpy()
    assert list(numbers[numbers != NO_FRAME]) == list(range(len(frames)))

    single, lap = rows[rows["kind"] == SNAPSHOT], rows[rows["kind"] == "normal"]
    assert list(single["row"]) == list(range(1, 13)) and (single["left"] == NO_FRAME).all()
    assert np.diff(lap["time_s"]) == pytest.approx(1 / 15)
    assert frames[lap["right"].iloc[0]].shape == (160, 320, 3)
    metrics = json.loads(project.metrics_of("simulate").read_text())
    assert (metrics["snapshots"], metrics["laps"], metrics["lap_rows"]) == (12, 3, len(rows) - 12)


def test_the_output_depends_on_the_seed_and_not_on_the_cores(run, monkeypatch):
    monkeypatch.setattr(pool, "usable_cores", lambda: 1)
    alone = outputs(run("a"))
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)
    monkeypatch.setattr(pool, "JOBS_PER_WORKER", 1)
    assert outputs(run("b")) == alone
    assert outputs(run("c", seed=2**32 - 1))[1] != alone[1]


def test_snapshots_take_the_grades_in_turn(run):
    rows = pd.read_parquet(run("a", grades=["canyon", "lake"]).simulated_rows)
    tracks = [Scenario(0, "canyon", "clear"), Scenario(3, "lake", "clear")]
    wanted = [each.steering for scenario in tracks for each in snapshots(scenario, 5, 7.5)]
    assert list(rows.loc[rows["kind"] == SNAPSHOT, "steering"][:10]) == pytest.approx(wanted)


def test_nothing_at_all_can_be_asked_for(run):
    project = run("a", snapshots=0, laps=0, recovery_laps=0)
    rows = pd.read_parquet(project.simulated_rows)
    assert rows.empty and list(rows) == list(SOURCE_COLUMNS)
    assert len(Frames(project.simulated_frames)) == 0


def test_each_snapshot_has_its_own_look_and_pose_and_the_label_of_that_pose():
    scenario = Scenario(0, "lake", "clear")
    track, taken = track_of(scenario), list(snapshots(scenario, 150, lookahead_m=7.0))
    assert all(each.steering == track.pursue(each.place, 7.0) for each in taken)
    _, offset_m, heading_rad = np.array([each.place for each in taken]).T
    assert offset_m.min() < -2.5 and offset_m.max() > 2.5 and abs(heading_rad).max() > 0.2
    assert np.corrcoef(offset_m, [each.steering for each in taken])[0, 1] < -0.6
    assert np.std([each.image[55:65, 70:90].mean() for each in taken]) > 25


def test_a_worker_that_dies_is_explained(monkeypatch):
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)
    with pytest.raises(SteerError, match="was killed"):
        list(pool.in_order([partial(os._exit, 1)] * 8))


def test_workers_leave_when_their_parent_is_killed():
    script = (
        "import os, time; from steer.base import pool; pool.usable_cores = lambda: 2\n"
        "for pid in pool.in_order([os.getpid] * 8): print(pid, flush=True); time.sleep(600)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, **pipes) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        assert worker.ppid() == parent.pid
        parent.kill()
        parent.communicate(timeout=120)  # the pipe stays open for as long as any worker lives
