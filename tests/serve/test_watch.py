"""`drive.py --watch`, and the child process through which the server uses the store."""

import os
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from steer.base.errors import SteerError
from steer.models.promote import roll_back
from steer.models.resolve import ResolvedModel
from steer.project import Project
from steer.serve.store_link import StoreProcess, Watcher
from tests.serve.parts import picture
from tests.serve.registry import drives_of, promote, register
from tests.serve.unity import PATIENCE_S, Unity, drive_server

RED = picture(200, 40)


class Car(Unity):
    """Counts its frames by who answered: version 1 steers right at RED, and version 2 left."""

    def __init__(self, port):
        super().__init__(port)
        self.frames = Counter()
        self.greeted()

    def version(self):
        steering, _ = self.steer(RED, f"9.{self.frames.total():04}")  # or it would be a repeat
        assert abs(steering) > 0.5
        self.frames[version := 1 if steering > 0 else 2] += 1
        return version

    def drive_until(self, done):
        until_s = time.monotonic() + PATIENCE_S
        while not done(self.version()):
            assert time.monotonic() < until_s
            time.sleep(0.05)


def store_process_of(server):
    children = psutil.Process(server.process.pid).children()
    [child] = [each for each in children if "resource_tracker" not in " ".join(each.cmdline())]
    return child


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE  # ended, and not yet collected
    except psutil.NoSuchProcess:
        return True


def test_one_link_lasts_through_a_promotion_a_broken_model_and_a_rollback(registered, env):
    second, broken = register(registered, -1.0, 25.0), register(registered, None, 9.0)
    with drive_server("--watch", cwd=registered, env=env) as server, Car(server.port) as car:
        assert car.version() == 1
        promote(registered, second)
        car.drive_until(lambda version: version == 2)
        server.wait_for("Now driving: version 2, Production, at 25 mph")
        assert Unity.steer(car, picture(90, 90), "20.0000")[1] > 0  # version 1 would brake
        car.frames[2] += 1

        promote(registered, broken)
        car.drive_until(lambda _: "Version 2 drives on. Cannot use version 3" in server.output)
        assert car.version() == 2

        roll_back(Project(registered))
        roll_back(Project(registered))
        car.drive_until(lambda version: version == 1)
        assert car.owed_nothing()

        family = [process := psutil.Process(server.process.pid), *process.children(recursive=True)]
        libraries = {part for p in family for m in p.memory_maps() for part in Path(m.path).parts}
        assert "ai_edge_litert" in libraries and "tensorflow" not in libraries
        child = store_process_of(server)
        assert server.stop() == 0
    assert not child.is_running()
    psutil.wait_procs(family, timeout=10)  # Python's resource tracker ends just after its parent
    assert all(map(has_ended, family))
    kept = {n: [drive["frames"] for drive in drives_of(registered, n)] for n in (1, 2, 3)}
    assert (len(kept[1]), sum(kept[1])) == (2, car.frames[1])
    assert (kept[2], kept[3]) == ([car.frames[2]], [])
    assert server.output.count("connected from") == server.output.count("warning: Version") == 1
    assert "Traceback" not in server.output


@pytest.mark.slow
def test_it_outlasts_a_lost_store_and_a_killed_or_hung_child(registered, env):
    second = register(registered, -1.0, 25.0)
    database, away = registered / "mlflow.db", registered / "away.db"
    with drive_server("--watch", cwd=registered, env=env) as server, Car(server.port) as car:
        child = store_process_of(server)
        child.suspend()  # as a store that never answers holds it
        until_s = time.monotonic() + 3
        car.drive_until(lambda _: time.monotonic() > until_s)
        database.rename(away)
        child.kill()
        car.drive_until(lambda _: "mlflow.db is gone" in server.output)
        assert not database.exists()
        assert set(car.frames) == {1}

        away.rename(database)
        promote(registered, second)
        car.drive_until(lambda version: version == 2)
        server.wait_for("Kept with version 1")
        child = store_process_of(server)
        server.stop(signal.SIGKILL)
        until_s = time.monotonic() + PATIENCE_S
        while not has_ended(child):
            assert time.monotonic() < until_s
            time.sleep(0.1)
    assert "Traceback" not in server.output


def test_a_watcher_tries_a_broken_model_once_and_a_lost_store_again_and_again():
    def version(number, sha256="a"):
        return ResolvedModel(Path("cached.tflite"), "", number, SimpleNamespace(sha256=sha256))

    def production_unless(seen):
        if production is None:
            raise SteerError("no answer.")
        return None if production.identity == seen.identity else production

    def take_up(model):
        tried.append(model.identity)
        if model.version == 2:
            raise SteerError("cached.tflite is broken.")

    tried, problems = [], []
    watcher = Watcher(version(1), production_unless, take_up)
    for production in [version(1), version(2), None, version(2), version(1), version(1, "b")]:  # noqa: B007
        problems.append(watcher.look().removeprefix("Version 1 drives on. "))
    broken = "Cannot use version 2: its file is broken. `steer rollback` undoes the promotion."
    lost = "Cannot follow Production: no answer."
    assert problems == ["", broken, lost, broken, "", ""]
    assert tried == [(2, "a"), (1, "b")]


def test_the_store_process_passes_on_errors_and_comes_back_after_a_kill(tmp_path):
    store_process = StoreProcess()
    try:
        first = store_process.call(os.getpid)
        assert first != os.getpid()
        assert store_process.call(os.write, 1, b"chatter\n") == 8
        with pytest.raises(FileNotFoundError, match="gone"):
            store_process.call(os.stat, str(tmp_path / "gone"))
        with pytest.raises(SteerError, match="ValueError"):
            store_process.call(int, "x")
        with pytest.raises(SteerError, match="was killed"):
            store_process.call(os.kill, first, signal.SIGKILL)
        assert store_process.call(os.getpid) not in (first, os.getpid())
    finally:
        store_process.close()


def test_closing_the_store_process_ends_a_call_that_hangs():
    store_process = StoreProcess()
    child = psutil.Process(store_process.call(os.getpid))
    child.suspend()
    with ThreadPoolExecutor(1) as thread:
        hanging = thread.submit(store_process.call, os.getpid)
        time.sleep(0.2)
        store_process.close()
        assert isinstance(hanging.exception(PATIENCE_S), SteerError)
    assert not child.is_running()
    with pytest.raises(SteerError, match="stopped"):
        store_process.call(os.getpid)


def test_a_ctrl_c_in_the_terminal_leaves_the_store_process_to_keep_the_last_drive():
    with closing(StoreProcess()) as store_process:
        child = store_process.call(os.getpid)
        assert os.getpgid(child) != os.getpgid(0)
        os.kill(child, signal.SIGINT)
        assert store_process.call(os.getpid) == child
