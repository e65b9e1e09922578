"""A small real `dvc repro`, and a drive over the socket with what it promoted."""

import pytest

from steer.car.images import decode_jpeg, encode_jpeg
from steer.car.pilot import MPS_PER_MPH, steering_along, steering_for
from steer.car.rollout import Observed, rollout
from steer.models.resolve import base_model
from steer.params import load_params
from steer.pilot.card import ModelCard
from steer.pilot.network import Network
from steer.serve.client import remote_pilot
from steer.sim.scenarios import scenarios
from steer.sim.world import RATE_HZ, TrackWorld
from tests.pipeline.clone import Clone, bend, stages_run
from tests.pipeline.test_report import SECTIONS
from tests.serve.unity import drive_server

SPEED_MPS = 30 * MPS_PER_MPH
STAGES = [
    "simulate",
    "merge",
    "validate",
    "survey",
    "filter",
    "balance",
    "train",
    "evaluate",
    "promote",
]


def test_the_first_run_ends_with_how_it_drove_and_what_to_do_next(promoted):
    output = promoted.first_output
    assert stages_run(output) == STAGES
    ending = output[output.index("Running stage 'promote'") :]
    for words in ("Replay of winding, validation", "Promoted version 1", "python stages/drive.py"):
        assert words in ending
    assert "so training follows its driver" in output  # a line on a plain is no road
    assert "warning" not in output.lower()


def test_the_run_names_its_recordings_its_model_and_its_headline_scores(promoted):
    [(name, md5)] = promoted.query("select name, digest from datasets")
    assert name == "winding" and md5 in (promoted.root / "data/raw/winding.zip.dvc").read_text()
    assert promoted.query("select value from input_tags") == [("train, validation",)]
    [(model, run)] = promoted.query(
        "select m.name, r.name from logged_models m join runs r on source_run_id = run_uuid"
    )
    assert model == "steer-1" and run.startswith("v1 repro")
    scores = promoted.logged("latest_metrics", run)
    assert {"headline.replay_autonomy", "recording.winding.replay.departures"} <= set(scores)


def test_the_first_run_logs_a_whole_report(promoted):
    assert "steer report 1" in promoted.first_output
    [logged] = promoted.root.glob("mlruns/**/report.html")
    page = logged.read_text(encoding="utf-8")
    assert all(f'<section id="{name}">' in page for name in SECTIONS)
    assert "The first model to clear the floor" in page and "- &#34;winding:" in page


def test_the_model_drives_where_never_steering_does_not(promoted):
    scores = promoted.metrics("evaluate")
    assert scores["replay.interventions_2m"] == 0
    assert scores["replay.never_steer.interventions_2m"] > 4


def test_production_answers_the_socket_as_it_answered_the_judges(promoted):
    judged = Network(promoted.root / "models/candidate/model.tflite")
    with promoted.driving("--model", "models:/steer/Production") as steer:
        left = bend(-0.02)
        assert steer(left) == pytest.approx(judged(decode_jpeg(left)), abs=1e-4)
    for curvature_per_m in (-0.02, 0.02):
        steering = judged(decode_jpeg(bend(curvature_per_m)))
        assert steering == pytest.approx(steering_for(curvature_per_m), abs=0.06)


def test_the_server_drives_a_lagging_car_exactly_as_the_judges_do(promoted):
    network = Network(promoted.root / "models/candidate/model.tflite")
    assert network.predicts_path
    frames = []
    with (
        drive_server(cwd=promoted.root, env=promoted.env) as server,
        remote_pilot("127.0.0.1", server.port, 1 / RATE_HZ, 0) as remote,
    ):
        world = TrackWorld(scenarios("validation", 3)[2], 40, SPEED_MPS, 0.2)
        steps = list(rollout(world, Observed(remote, frames.append)))

    # On the same frames: in drives of their own, the wire's rounding would soon change a pixel.
    judged = network.pilot(SPEED_MPS, slow_for_bends=True)
    for frame, step in zip(frames, steps, strict=True):
        wired, dt_s = decode_jpeg(encode_jpeg(frame)), 1 / RATE_HZ if step.seen.time_s else 0.0
        command = judged.act(wired, step.seen.speed_mps, dt_s, step.seen.wheel)
        assert step.command == pytest.approx(command, abs=1e-4)


def test_one_run_holds_every_parameter_the_curves_and_the_scores(promoted):
    [(name, status)] = promoted.runs().items()
    assert status == "FINISHED"
    assert set(promoted.logged("params", name)) == set(
        load_params(promoted.root / "params.yaml").dotted()
    )
    assert promoted.metrics("evaluate").items() <= promoted.logged("latest_metrics", name).items()
    assert promoted.query("select step from metrics where key = 'loss'") == [(1,), (2,)]
    assert {"data_sha256", "mlflow.source.git.commit"} <= set(promoted.logged("tags", name))


def test_the_run_and_the_card_name_base_as_the_parent(promoted):
    [name] = promoted.runs()
    sha256, card = base_model().card.sha256, ModelCard.load(promoted.root / "models/production")
    tags = promoted.logged("tags", name)
    assert (tags["parent"], tags["parent_sha256"]) == ("base", sha256)
    assert (card.parent, card.parent_sha256) == ("base", sha256)


def test_base_drives_before_anything_is_trained(tmp_path):
    clone, world = Clone.create(tmp_path), TrackWorld(scenarios("validation", 1)[0], 40, SPEED_MPS)
    with clone.serving("--model", "base") as first_answer:
        for offset_m in (-1.5, 1.5):
            world.place(0, offset_m)
            wanted = steering_along(world.track.path(world.position), 8.5)
            assert abs(wanted) > 0.1
            assert first_answer(encode_jpeg(world.frame())) == pytest.approx(wanted, rel=0.5)
    assert not (tmp_path / "mlflow.db").exists()


def test_git_holds_no_recording_frame_or_model(promoted):
    tracked = promoted.run("git", "ls-files", "data", "models").split()
    assert "data/raw/winding.yaml" in tracked
    assert all(name.endswith((".dvc", ".yaml", ".gitkeep", ".gitignore")) for name in tracked)


def test_a_second_run_has_nothing_to_do(promoted):
    output = promoted.run("dvc", "repro")
    assert stages_run(output) == ["promote"]
    assert "Nothing to do" in output
    assert promoted.run("git", "status", "--porcelain") == ""


def test_a_changed_parameter_reruns_only_what_it_affects(clone):
    clone.set(evaluate={"track_m": 40})
    assert stages_run(clone.run("dvc", "repro")) == ["evaluate", "promote"]
    assert "track.mean_offset_m" in clone.run("dvc", "metrics", "diff")


def test_dvc_shows_the_metrics_and_plots(clone):
    assert "replay.interventions_2m" in clone.run("dvc", "metrics", "show", "--md")
    assert "WARNING" not in clone.run("dvc", "plots", "show")
    page = (clone.root / "dvc_plots/index.html").read_text()
    assert all(name in page for name in ("validation_loss", "driver", "filter.png", "drives.png"))


def test_an_ill_typed_parameter_stops_the_first_stage_by_name(tmp_path):
    clone = Clone.create(tmp_path)
    clone.set(train={"epochs": "many"})
    output = clone.run("dvc", "repro", fails=True)
    assert stages_run(output) == ["simulate"]
    assert "train.epochs is 'many'" in output
