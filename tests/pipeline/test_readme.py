"""The README's commands, as typed and in order, in a fresh clone with a real install."""

import os
import re
import shlex
import signal
import time
from contextlib import ExitStack, suppress
from urllib.error import URLError

import psutil
import pytest

from steer.base.tools import run_git
from tests.pipeline.clone import ROOT, SMALL, Clone, page_at, write_winding_road
from tests.serve.unity import Server

# The commands that go on running, and what each prints once it has its port.
SERVERS = {
    "steer browse": "The recordings are at",
    "python stages/drive.py": "Listening on",
    "python stages/drive.py --record ../first-drive": "Listening on",
    "mlflow ui": "Application startup complete",
}


def commands_of(page):
    """Each with its comment."""
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    lines = (line.partition("#") for block in blocks for line in block.splitlines())
    return [(command.strip(), comment) for command, _, comment in lines]


def stop_all_of(server):
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(server.process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
    server.stop(signal.SIGINT)


def page_once_up(url):
    """MLflow says that it has started a moment before it listens."""
    for _ in range(60):
        with suppress(URLError):
            return page_at(url)
        time.sleep(0.5)
    return page_at(url)


def follow(clone, commands):
    """What each command printed. A server stays up in its own terminal, until it is in the way."""
    printed, before, driving = {}, "", None
    with ExitStack() as servers:
        for command, comment in commands:
            if driving and ("drive.py" in command or "first-drive" in command):
                driving.stop(signal.SIGINT)
            if command.startswith("source "):
                before += f"{command} && "
            elif command in SERVERS:
                server = Server(["bash", "-c", f"{before}exec {command}"], clone.root, clone.env)
                servers.callback(stop_all_of, server)
                server.wait_for(SERVERS[command], 180)
                driving = server if "drive.py" in command else driving
                printed[command] = page_once_up(re.search(r"http://127\.0\.0\.1\S+", comment)[0])
            else:
                printed[command] = clone.run("bash", "-c", before + command)
    return printed


@pytest.mark.slow
def test_the_readme_from_make_to_the_last_command(tmp_path):
    identity = ("-c", "user.name=Test", "-c", "user.email=test@example.org")
    run_git(tmp_path, "clone", *identity, str(ROOT), "steer")
    clone = Clone(tmp_path / "steer")
    del clone.env["PYTHONPATH"]
    clone.env["PATH"] = os.environ["PATH"].replace(f"{ROOT}/.venv/bin{os.pathsep}", "")
    (first, _), *rest = commands_of(ROOT / "README.md")

    output = clone.run(*shlex.split(first))
    assert "Promoted version 1 to Production" in output
    assert "source .venv/bin/activate" in output
    assert clone.metrics("evaluate")["track.departures"] == 0
    assert sum(path.stat().st_size for path in clone.root.glob("data/**/*")) < 500e6
    check_the_rest(clone, rest, tmp_path)


def check_the_rest(clone, commands, home):
    clone.set(train=SMALL["train"], evaluate=SMALL["evaluate"])  # one full training is enough
    write_winding_road(home / "Desktop/laps")
    clone.env |= {"HOME": str(home), "BROWSER": "true"}
    printed = follow(clone, commands)
    assert "<title>" in printed["python stages/drive.py"]
    assert "autonomy" in printed["steer sim"].lower()
    assert "Replay of laps, validation" in printed["dvc repro"]
    assert printed["steer report"].strip().endswith(".html")
    assert list(clone.runs().values()) == ["FINISHED"] * 3
    assert "Production" in printed["steer models"]
    assert (clone.root / "build/drive.mp4").stat().st_size > 10_000
    assert "MLflow" in printed["mlflow ui"]
