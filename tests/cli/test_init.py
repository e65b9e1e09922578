"""`steer init`: a new project, an update of one, and a download that has no git history."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from steer import template
from steer.base.errors import SteerError
from steer.base.tools import run_git
from steer.cli.init import init
from steer.params import load_params

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def no_git_identity(monkeypatch, tmp_path):
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(tmp_path / "gitconfig"))
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")


@pytest.fixture
def release(monkeypatch, tmp_path):
    """The shipped files of an installed library, which a test may then upgrade."""
    copied = tmp_path / "library" / template.IN_WHEEL
    for name, source in template.template_files().items():
        (copied / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copied / name)
    monkeypatch.setattr(template, "__file__", str(copied.with_name("template.py")))
    return copied


def said(root):
    return "\n".join(init(root))


def append(path, text="# changed\n"):
    with path.open("a") as file:
        file.write(text)


def contents(root):
    return {p: p.read_bytes() for p in root.rglob("*") if p.is_file() and ".git" not in p.parts}


def test_a_new_project_is_the_repositorys_files_in_one_commit(tmp_path):
    root = tmp_path / "my car" / "[été]"
    assert "git config user.name" in said(root)
    tracked = set(run_git(root, "ls-files").split())
    assert tracked >= {"dvc.yaml", "params.yaml", "stages/train.py", "recipes/vgg.yaml"}
    for name in tracked - {template.RECORD}:
        assert (root / name).read_bytes() == (ROOT / name).read_bytes()
    assert run_git(root, "status", "--porcelain") == ""
    assert said(root) == ""
    assert run_git(root, "rev-list", "--count", "HEAD") == "1"


def test_a_users_identity_files_and_history_are_left_alone(tmp_path):
    root = tmp_path / "project"
    root.mkdir()
    (tmp_path / "gitconfig").write_text("[user]\nname = Test\nemail = test@example.org\n")
    run_git(root, "init")
    run_git(root, "commit", "--allow-empty", "-m", "Mine")
    (root / "notes.txt").write_text("mine")
    assert "Commit them" in said(root)
    assert run_git(root, "log", "--format=%s") == "Mine"
    assert {"?? notes.txt", "A  dvc.yaml"} <= set(run_git(root, "status", "-s").splitlines())
    assert "user" not in run_git(root, "config", "--local", "--list")


@pytest.mark.parametrize("name", ["params.yaml", ".gitignore", "stages", "dvc.yaml/inside"])
def test_a_file_in_the_way_stops_it_before_anything_is_written(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(SteerError, match=name.partition("/")[0]):
        said(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_an_update_replaces_only_what_the_user_has_not_edited(tmp_path, release):
    root = tmp_path / "project"
    said(root)
    for name in ("stages/train.py", "params.yaml"):
        append(root / name, "# mine\n")
    mine = contents(root)
    template.check_fits_library(root)

    for name in ("stages/train.py", "stages/merge.py", "recipes/new.yaml"):
        append(release / name)
    with pytest.raises(SteerError, match=r"stages/merge\.py .* `steer init \.`"):
        template.check_fits_library(root)
    output = said(root)
    template.check_fits_library(root)
    changed = {path for path, content in contents(root).items() if content != mine.get(path)}
    assert changed == {root / n for n in ("stages/merge.py", "recipes/new.yaml", template.RECORD)}
    assert "Kept your stages/train.py" in output
    assert str(release / "stages/train.py") in output
    assert "params.yaml" not in output
    assert run_git(root, "ls-files", "recipes/new.yaml")


@pytest.mark.parametrize("is_clone", [False, True])
def test_an_older_params_file_gets_the_keys_that_keep_its_behaviour(
    tmp_path, release, is_clone, params_with
):
    root = release if is_clone else tmp_path / "project"  # a clone's files are the originals
    if is_clone:
        (root / "steer").mkdir()
        (root / "steer/__init__.py").touch()
    said(root)
    old = {
        "simulate.grades": ["lake", "hills", "rolling", "lake", "hills"],
        "filter.follow": "driver",
        "filter.drop_mishaps": False,
        "train.start_from": "scratch",
        "train.predict_path": False,
        "train.optimizer": "adam",
        "evaluate.slow_for_bends": False,
        "evaluate.grades": ["lake", "rolling", "hills"],
        "evaluate.skip_mishaps": True,
    }
    file = root / "params.yaml"
    text = re.sub(r"  controller:.*\n(    .*\n)+", "", file.read_text())
    for name in old:
        text = re.sub(rf"  {name.partition('.')[2]}:.*\n", "", text)
    text = text.replace("exclude: []    ", 'exclude: ["été:1-2"]')
    file.write_text(text, "utf-8")

    assert 'Added train.optimizer: "adam" to params.yaml.' in said(root)
    assert load_params(file) == params_with(old | {"filter.exclude": ["été:1-2"]})
    assert set(text.splitlines()) <= set(file.read_text("utf-8").splitlines())
    assert said(root) == ""


def test_a_key_that_was_deleted_comes_back_as_it_is_shipped(tmp_path, params_with):
    said(root := tmp_path / "project")
    file = root / "params.yaml"
    file.write_text(file.read_text().replace("patience:", "# ").partition("promote:")[0])
    said(root)
    assert load_params(file) == params_with()


def test_a_damaged_record_is_named(tmp_path):
    (tmp_path / template.RECORD).write_text("<<<<<<< HEAD")
    with pytest.raises(SteerError, match="Restore it from git"):
        said(tmp_path)


def test_a_download_gets_a_history_without_what_the_user_put_beside_it(tmp_path):
    subprocess.run(["git", "init", "-q", tmp_path], check=True)  # such as a home folder in git
    root = tmp_path / "steer-main"
    names = [*template.template_files(), "steer/__init__.py", "README.md", "docs/README.md"]
    for name in (*names, "laps/IMG/center.jpg", "venv/bin/python"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("edited")
    before = contents(root)
    said(root)
    assert contents(root) == before
    assert (root / ".git").is_dir()
    assert set(run_git(root, "ls-tree", "-r", "--name-only", "HEAD").splitlines()) == set(names)
