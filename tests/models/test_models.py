import json
import pickle
import shutil
import sys

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.cli import main
from steer.models.promote import register_model, roll_back
from steer.models.resolve import record_drive
from steer.pilot.card import MODEL_FILE


@pytest.fixture
def steer(monkeypatch, capsys):
    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["steer", *arguments])
        main()
        return capsys.readouterr().out

    return run


def stored_folder(bench, number):
    run_id = bench.client().get_model_version("steer", str(number)).run_id
    return bench.root / "mlruns/steer" / run_id / "artifacts/model"


def test_every_form_of_reference(bench, promoted):
    first, second = promoted(2)
    for reference, expected, version in [
        ("models:/steer/Production", second, 2),
        ("models:/steer@production", second, 2),
        ("models:/steer/1", first, 1),
        ("1", first, 1),
        ("models/production", second, None),
        ("models/candidate/model.tflite", second, None),
    ]:
        model = bench.resolve(reference)
        assert (model.card.sha256, model.version) == (expected, version)
        assert model.scorecard.model_sha256 == expected
    bare = shutil.copy(bench.project.candidate / MODEL_FILE, bench.root / "bare.tflite")
    assert bench.resolve("bare.tflite").model_file.samefile(bare)


def test_a_wrong_reference_names_what_there_is(bench, promoted):
    with pytest.raises(SteerError, match=r"no model has been promoted yet.*dvc repro"):
        bench.production()
    promoted(2)
    for reference, message in [
        ("7", "version 1, version 2"),
        ("x' OR name LIKE '%", "no version or experiment"),
        ("models:/other/Production", "Give models:/steer/Production"),
        ("absent.tflite", "no model at absent.tflite"),
    ]:
        with pytest.raises(SteerError, match=message):
            bench.resolve(reference)


def test_a_name_stays_text_and_passes_to_its_newest_model(bench, experiment, steer):
    name = 'it\'s%_"$(odd)"\x1b'
    experiment(name, 0.1)
    assert bench.said.endswith("steer promote 'it'\"'\"'s%_\"$(odd)\"\x1b'")
    newer = experiment(name, 0.2)
    assert bench.resolved(name) == newer
    listing = steer("models")
    assert listing.count("$(odd)") == 1 and "\x1b" not in listing


def test_the_commands_list_promote_and_roll_back(bench, promoted, steer):
    assert "no versions yet" in steer("models")
    promoted(2)
    latencies = {"latency_median_ms": 1.5, "latency_p95_ms": 4}
    for takeovers, built_in in ((1, 0), (2, 0), (0, 1)):
        drive = {"time_s": 90, "distance_m": 1200, "takeovers": takeovers, "built_in": built_in}
        record_drive(bench.project, 1, drive | latencies)
    told = {"collisions": 0, "resets": 1, "departures": 2, "lap_times_s": [31.0, 29.5]}
    record_drive(bench.project, 2, drive | told | latencies)
    assert "from version 2 to version 1" in steer("rollback")

    rows = [" ".join(line.split()) for line in steer("models").splitlines()]
    assert "1 linear 30 0 100% 0.30 - - - today Production" in rows
    assert "2 linear 30 0 100% 0.30 - - - today earlier" in rows
    assert "1 simulator 2 3.0 2.40 3 - - - - 1.5 4.0" in rows
    assert "1 steer sim 1 1.5 1.20 0 - - - - 1.5 4.0" in rows
    assert "2 steer sim 1 1.5 1.20 0 0 1 2 29.5 1.5 4.0" in rows
    assert "Promoted version 2" in steer("promote", "2", "--force")
    with pytest.raises(SystemExit, match="error: there is no version or experiment 'nine'"):
        steer("promote", "nine")


def test_a_model_from_outside_is_registered_once_and_not_promoted(bench):
    scorecard = bench.judge(bench.write_candidate(0.1))
    arguments = bench.project, bench.params, bench.project.candidate, scorecard, "old model"
    assert register_model(*arguments) == register_model(*arguments) == 1
    assert bench.resolve("old model").scorecard == scorecard
    assert [run.info.run_name for run in bench.runs()] == ["v1 old model"]
    with pytest.raises(SteerError, match="steer promote VERSION"):
        bench.production()


def test_the_version_and_its_runs_logged_model_are_one_build(bench, promoted):
    promoted(1)
    (logged,) = bench.root.glob("mlruns/steer/models/*/artifacts/MLmodel")
    assert logged.read_text() == (stored_folder(bench, 1) / "MLmodel").read_text()
    assert "model_uuid" in logged.read_text()  # which is new in each build


def test_a_changed_file_is_mended_from_dvc_or_else_refused(bench, promoted):
    _, second = promoted(2)
    for number in (1, 2):
        (stored_folder(bench, number) / "data/steer" / MODEL_FILE).write_bytes(b"changed")
    with pytest.raises(SteerError, match="version 1 is missing or damaged"):
        roll_back(bench.project)
    assert bench.production() == second


def test_a_newer_format_is_refused_and_left_as_it_is(bench, promoted):
    promoted(1)
    card = stored_folder(bench, 1) / "data/steer/card.json"
    card.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(SteerError, match="newer steer"):
        bench.production()
    assert json.loads(card.read_text()) == {"format_version": 2}


def test_no_code_of_a_stored_model_is_run(bench, promoted):
    (model,) = promoted(1)
    stored, mark = stored_folder(bench, 1), bench.root / "ran"
    suffixes = {path.suffix for path in stored.rglob("*")}
    assert suffixes <= {"", ".py", ".json", ".npz", ".tflite", ".txt", ".yaml"}
    with np.load(stored / "data/steer/car.npz", allow_pickle=False) as arrays:
        assert dict(arrays)

    class Marking:
        def __reduce__(self):
            return mark.touch, ()

    for name in ("model.pkl", "data/steer/model.keras"):
        (stored / name).write_bytes(pickle.dumps(Marking()))
    (stored / "marking.py").write_text(f"open({str(mark)!r}, 'w')")
    (stored / "MLmodel").write_text("flavors: {python_function: {loader_module: marking, code: .}}")
    assert bench.production() == model
    assert not mark.exists()


@pytest.mark.slow
def test_plain_mlflow_loads_it_and_takes_raw_frames(bench, promoted):
    promoted(2)
    roll_back(bench.project)
    script = """
import sys, mlflow, numpy as np, pytest
red = np.full((160, 320, 3), (255, 0, 0), np.uint8)
for uri, gain in (("/Production", 0.1), ("@production", 0.1), ("/2", 0.2)):
    model = mlflow.pyfunc.load_model("models:/steer" + uri)
    assert model.predict(np.stack([red, red[..., ::-1]])) == pytest.approx([gain, -gain], abs=1e-3)
    assert model.predict(red) == pytest.approx([gain], abs=1e-3)
with pytest.raises(ValueError, match="raw RGB frames"):
    model.predict(red / 255)
assert "tensorflow" not in sys.modules
"""
    bench.python("-c", script)
