import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from steer.base.files import write_json
from steer.cli import main
from steer.dataset.filter import filter_notes, filter_rows
from steer.dataset.table import held_out
from steer.recordings.cuts import cuts_of, entry_of
from tests.recordings.builders import python, write_recording

NAME = "my <b>lap"


@pytest.fixture
def steer(project, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.chdir(project.root)
        monkeypatch.setattr(sys, "argv", ["steer", *map(str, arguments)])
        main()
        return capsys.readouterr()

    return run


@pytest.fixture
def lap(steer, tmp_path):
    write_recording(tmp_path / "lap", 40)
    steer("add", tmp_path / "lap", "--name", NAME)
    return tmp_path / "lap"


def test_cuts_join_split_and_outlive_an_update_but_never_touch_the_zip(project, steer, lap):
    zipped = (project.raw / f"{NAME}.zip").read_bytes()
    assert "Cut 11 rows" in steer("cut", NAME, "10-20").out
    assert "Cut 20 rows" in steer("cut", NAME, "15-999").out
    assert "Restored 3 rows" in steer("cut", NAME, "12-14", "--undo").out
    assert (project.raw / f"{NAME}.zip").read_bytes() == zipped
    write_recording(lap, 10, start_s=60)
    steer("add", lap, "--name", NAME)
    assert cuts_of(entry_of(project, NAME), NAME) == [(10, 11), (15, 40)]


def test_a_range_that_cuts_nothing_gets_a_warning_and_a_wrong_one_an_error(steer, lap):
    assert "its rows are 1-40" in steer("cut", NAME, "50-60").err
    assert "none of those is cut" in steer("cut", NAME, "5-6", "--undo").err
    for arguments, cause in (((NAME, "9-5"), "FIRST-LAST"), (("other", "1-2"), "There are: my")):
        with pytest.raises(SystemExit, match=cause):
            steer("cut", *arguments)


def test_cut_rows_are_neither_trained_on_nor_judged(steer, lap, merged, params_with):
    steer("cut", NAME, "10-20")
    rows = merged()
    assert held_out(rows.assign(split="test"), "test").groupby("piece").size().tolist() == [9, 19]
    overrides = {"follow": "driver", "drop_mishaps": False, "exclude": [f"{NAME}:90-99"]}
    settings = params_with({f"filter.{key}": value for key, value in overrides.items()}).filter
    filtered = filter_rows(rows, settings)
    assert filtered.loc[filtered["drop_reason"] == "cut", "row"].tolist() == list(range(10, 21))
    (note,) = filter_notes(filtered, settings)
    assert "names no row" in note


def test_a_cut_waits_until_dvc_has_hashed_what_its_stage_read(project, steer, tmp_path):
    steer("add", write_recording(tmp_path / "lap", 12))
    stage = "import pathlib, time; pathlib.Path('started').touch(); time.sleep(2)"
    pipeline = {
        "stages": {"merge": {"cmd": f'"{sys.executable}" -c "{stage}"', "deps": ["data/raw"]}}
    }
    write_json(project.root / "dvc.yaml", pipeline)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(python, project, "-m", "dvc", "repro", "merge")
        while not (run.done() or (project.root / "started").exists()):
            time.sleep(0.05)
        steer("cut", "lap", "3-5")
    assert run.result().returncode == 0
    assert "data/raw" in python(project, "-m", "dvc", "status", "merge").stdout


def test_each_run_of_a_copied_in_folder_keeps_its_own_cuts_when_it_is_added(project, steer):
    for seed, run in enumerate("ab"):
        write_recording(project.raw / "runs" / run, 12, seed=seed)
    steer("cut", "runs/a", "3-5")
    steer("cut", "runs/b", "8-9")
    steer("add", project.raw / "runs")
    assert [cuts_of(entry_of(project, run), run) for run in "ab"] == [[(3, 5)], [(8, 9)]]
