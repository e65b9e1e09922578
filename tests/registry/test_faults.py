import itertools
import multiprocessing
import os
import resource
import shutil
import signal
import socket
import sqlite3
import sys

import pytest
from sqlalchemy import Engine, event

from stages import promote
from steer.base.errors import SteerError, run_main
from steer.base.yaml import read_yaml
from steer.registry import store
from steer.registry.tracking import log_evaluation, training_run

SERVER = """
import logging, sys
from mlflow.server import app
from werkzeug.serving import make_server
logging.disable()
server = make_server("127.0.0.1", 0, app, fd=int(sys.argv[1]))
print("ready", flush=True)
server.serve_forever()
"""


def start_child(work):
    """A fork, which need not import MLflow again."""
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    return child


def exit_code_of(work):
    child = start_child(work)
    child.join()
    return child.exitcode


def die_before_write(number, root):
    """Counts commits that change the database, and renames in models/ and DVC's cache."""
    writes = itertools.count()
    watched = (str(root / "models"), str(root / ".dvc/cache"))

    def step(is_write):
        if is_write and next(writes) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    event.listen(Engine, "commit", lambda link: step(link.connection.in_transaction))
    sys.addaudithook(lambda name, on: step(name == "os.rename" and str(on[1]).startswith(watched)))


def assert_whole_and_able_to_finish(bench, old, new):
    (pointed,) = read_yaml(bench.root / "models/production.dvc")["outs"]
    assert (bench.root / ".dvc/cache/files/md5" / pointed["md5"][:2] / pointed["md5"][2:]).exists()
    assert bench.production() in (old, new)
    assert bench.resolved("1") == old
    bench.promote()
    assert bench.production() == bench.copied() == new
    assert [version.stage for version in bench.versions()] == ["Archived", "Production"]


@pytest.fixture
def port():
    """A socket that is bound, so that no other program has its port, but refuses connections."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


@pytest.mark.slow
def test_a_kill_at_any_write_of_a_promotion_damages_nothing(bench, promoted, tmp_path):
    (old,), new = promoted(1), bench.train(0.2)
    before = shutil.copytree(bench.root, tmp_path / "before")
    for number in itertools.count():
        code = exit_code_of(lambda n=number: (die_before_write(n, bench.root), bench.promote()))
        if code == 0:
            break
        assert code == -signal.SIGKILL
        assert_whole_and_able_to_finish(bench, old, new)
        bench.replace_with(before)
    assert number > 15


@pytest.mark.slow
@pytest.mark.parametrize("room_bytes", [0, 2_000, 100_000, 650_000])
def test_a_full_disk_gives_one_message_and_damages_nothing(bench, promoted, room_bytes):
    (old,), new = promoted(1), bench.train(0.2)

    def promote_with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))
        with pytest.raises(SystemExit, match=r"error: .*disk is full"):
            run_main(promote.main)

    assert exit_code_of(promote_with_little_room) == 0
    assert_whole_and_able_to_finish(bench, old, new)


def test_a_killed_training_shows_as_killed(bench):
    def train():
        with training_run(bench.project, bench.params, "") as run:
            run.log_epoch(1, {"loss": 0.5})
            os.kill(os.getpid(), signal.SIGKILL)

    assert exit_code_of(train) == -signal.SIGKILL
    (run,) = bench.runs()
    assert run.info.status == "KILLED"
    assert len(bench.client().get_metric_history(run.info.run_id, "loss")) == 1


@pytest.mark.slow
def test_two_first_runs_at_once_share_a_new_store(bench):
    (bench.root / "mlflow.db").unlink()

    def experiment(name, gain):
        os.environ |= {"DVC_EXP_NAME": name, "DVC_ROOT": str(bench.root)}
        copy = bench.root / ".dvc/tmp/exps" / name
        copy.mkdir(parents=True)
        shutil.copy(bench.root / "params.yaml", copy)
        bench.root = copy
        bench.repro(gain)

    children = [start_child(lambda a=a: experiment(*a)) for a in (("one", 0.1), ("two", 0.2))]
    for child in children:
        child.join()
    assert [child.exitcode for child in children] == [0, 0]
    assert sorted(run.info.run_name[3:] for run in bench.runs()) == ["one", "two"]
    assert bench.resolved("one") != bench.resolved("two")


def test_a_damaged_database_is_named_and_left_alone(bench):
    (bench.root / "mlflow.db").write_text("not a database" * 100)
    with pytest.raises(SteerError, match=r"mlflow\.db.*move it away"):
        bench.versions()
    assert (bench.root / "mlflow.db").read_text().startswith("not a database")


def test_an_unreachable_server_is_named_before_any_training(bench, port, monkeypatch):
    address = f"127.0.0.1:{port.getsockname()[1]}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@{address}")
    with pytest.raises(SteerError, match=f"http://{address}: it does not answer.*TRACKING_URI"):
        bench.train(0.1)
    assert not bench.project.candidate.exists()


@pytest.mark.slow
def test_a_server_lost_in_training_costs_neither_model_nor_log(bench, port, monkeypatch, tmp_path):
    database = shutil.copy(bench.root / "mlflow.db", tmp_path / "served.db")
    with sqlite3.connect(database) as connection:  # the server's first use by steer
        connection.execute("UPDATE experiments SET name = 'other' WHERE name = 'steer'")
    monkeypatch.setenv("_MLFLOW_SERVER_FILE_STORE", f"sqlite:///{database}")
    monkeypatch.setenv("_MLFLOW_SERVER_SERVE_ARTIFACTS", "true")
    monkeypatch.setenv("_MLFLOW_SERVER_ARTIFACT_ROOT", "mlflow-artifacts:/")
    monkeypatch.setenv("_MLFLOW_SERVER_ARTIFACT_DESTINATION", str(tmp_path / "served"))
    port.listen()
    server = bench.start("-c", SERVER, port.fileno(), pass_fds=[port.fileno()])
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port.getsockname()[1]}")
    try:
        assert "ready\n" in server.stdout
        with monkeypatch.context() as impatient:
            with training_run(bench.project, bench.params, "") as training:
                training.log_epoch(1, {"loss": 0.5})
                server.send_signal(signal.SIGSTOP)
                impatient.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
                impatient.setattr(store, "ANSWER_WITHIN_S", 1)
                training.log_epoch(2, {"loss": 0.25})
                training.log_model(card := bench.write_candidate(0.1))
            log_evaluation(bench.project, bench.params, card, bench.judge(card))
            with pytest.raises(SteerError, match="does not answer"):
                bench.promote()
        server.send_signal(signal.SIGCONT)

        bench.promote()
        assert bench.production() == bench.copied() == card.sha256
        (run,) = bench.runs()
        assert run.info.status == "FINISHED" and run.data.metrics["replay.autonomy_2m"] == 1
        assert len(bench.client().get_metric_history(run.info.run_id, "loss")) == 2
        assert list((tmp_path / "served").rglob("model.tflite"))
    finally:
        server.kill()
        server.communicate()
