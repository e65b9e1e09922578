"""steer away from its checkout: from a wheel, from a git URL, and from a ZIP download."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from steer.base.tools import run_git
from tests.pipeline.clone import ROOT, SMALL, Clone, bend, page_at, stages_run
from tests.serve.unity import Server, Unity

pytestmark = pytest.mark.slow

TINY = SMALL | {
    "balance": {},
    "train": {"epochs": 1, "samples_per_epoch": 64, "batch_size": 32},
}


class User(Clone):
    """Has an environment of their own, which borrows all but steer, and no git identity."""

    def __init__(self, home):
        super().__init__(home)
        venv.create(home / "env", symlinks=True)
        [packages] = home.glob("env/lib/*/site-packages")
        # The .pth files of a folder named in one are not read, so the checkout stays unseen.
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib") + "\n")
        self.python = home / "env/bin/python"
        self.env = {k: v for k, v in self.env.items() if not k.startswith(("GX_", "PYTHONPATH"))}
        self.env["PATH"] = f"{self.python.parent}{os.pathsep}{self.env['PATH']}"
        self.env |= {"HOME": str(home), "XDG_CONFIG_HOME": str(home), "GIT_CONFIG_NOSYSTEM": "1"}

    def install(self, what):
        offline = ("--no-index", "--no-deps", "--no-build-isolation")
        self.run("python", "-m", "pip", "install", "--force-reinstall", *offline, what)

    def start_project(self):
        self.run("steer", "init", "my project")
        self.root /= "my project"
        self.set(**TINY)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run_git(folder, "clone", str(ROOT), "source")
    # By way of a source archive, which must therefore be complete too.
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", ".", "source"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    shutil.rmtree(folder / "source")
    [wheel] = folder.glob("*.whl")
    return wheel


@pytest.fixture(scope="module")
def user(wheel, tmp_path_factory):
    """After their first `dvc repro`, with steer installed from the wheel."""
    user = User(tmp_path_factory.mktemp("a user"))
    user.install(wheel)
    user.start_project()
    assert stages_run(user.run("dvc", "repro"))[-3:] == ["train", "evaluate", "promote"]
    user.run("steer", "promote", "1", "--force")  # its drive was too short for the gate
    user.commit()
    return user


def test_the_wheel_holds_every_file_of_the_library(wheel):
    library = run_git(ROOT, "ls-tree", "-r", "--name-only", "HEAD", "steer").splitlines()
    assert set(library) <= set(zipfile.ZipFile(wheel).namelist())


def test_the_project_has_no_library_and_nothing_phones_home(user):
    assert not (user.root / "steer").exists()
    asked = "import os, steer; print(steer.__file__, os.environ['MLFLOW_DISABLE_TELEMETRY'])"
    assert re.search(r"a user.*site-packages.* true", user.run("python", "-c", asked))
    assert user.run("dvc", "config", "core.analytics").strip() == "false"


def test_the_drive_command_and_its_page(user):
    server = Server([user.python, "stages/drive.py", "--port", "0"], user.root, user.env)
    try:
        port = int(server.wait_for(r"Listening on \S+:(\d+)", 120)[1])
        with Unity(port) as unity:
            assert unity.greeted().steer(bend(0.02))[1] > 0
        assert "<title>" in page_at(f"http://127.0.0.1:{port}/")
    finally:
        server.stop()


def test_a_clone_at_another_path_pulls_and_has_nothing_to_train(user, tmp_path):
    user.run("dvc", "remote", "add", "-d", "folder", tmp_path / "remote")
    user.commit()
    user.run("dvc", "push")
    user.run("git", "clone", "-q", ".", tmp_path / "second")
    second = Clone(tmp_path / "second")
    second.env = user.env
    second.run("dvc", "pull")
    assert stages_run(second.run("dvc", "repro", "evaluate")) == []
    assert second.run("git", "status", "--porcelain") == ""


def test_an_experiment_in_a_copy(user):
    output = user.run("dvc", "exp", "run", "--temp", "-n", "far", "-S", "evaluate.track_m=40")
    assert stages_run(output) == ["evaluate", "promote"]
    assert "far" in user.run("dvc", "exp", "list")


def test_an_upgrade_from_git_reruns_what_it_changed(tmp_path):
    source, user = tmp_path / "source", User(tmp_path)
    run_git(
        tmp_path,
        "clone",
        "-c",
        "user.name=T",
        "-c",
        "user.email=t@example.org",
        str(ROOT),
        "source",
    )

    def release(*edited):
        for name in edited:
            with (source / name).open("a") as file:
                file.write("# new\n")
        run_git(source, "commit", "--allow-empty", "-am", "Release")
        user.install(f"git+{source.as_uri()}")

    release()
    user.start_project()
    assert stages_run(user.run("dvc", "repro", "merge")) == ["simulate", "merge"]
    release("steer/serve/server.py", "steer/dataset/merge.py")
    assert stages_run(user.run("dvc", "repro", "merge")) == ["merge"]

    params = (user.root / "params.yaml").read_text()
    release("stages/merge.py", "params.yaml")
    assert "steer init ." in user.run("dvc", "repro", "merge", fails=True)
    assert "Kept your params.yaml" in user.run("steer", "init", ".")
    assert (user.root / "params.yaml").read_text() == params
    assert stages_run(user.run("dvc", "repro", "merge")) == ["merge"]


def test_a_zip_download_can_run_an_experiment(tmp_path):
    run_git(ROOT, "archive", "--output", str(tmp_path / "steer.zip"), "HEAD")
    user = User(tmp_path)
    user.root = tmp_path / "steer main"
    shutil.unpack_archive(tmp_path / "steer.zip", user.root)
    user.install("--editable=./")
    user.run("make", "setup", "INSTALLED=", f"BIN={user.python.parent}")  # all but the installing
    user.set(**TINY)
    output = user.run("dvc", "exp", "run", "-n", "first", "simulate")
    assert stages_run(output) == ["simulate"]
    assert "first" in user.run("dvc", "exp", "list")
