"""models/production: the copy of Production that DVC keeps, and that seeds a store without one."""

import logging
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import read_versioned, sha256_of, write_versioned
from steer.base.tools import try_git, write_pointer
from steer.pilot.card import SCORECARD_FILE, Scorecard, copy_model
from steer.project import Project

HELD_FILE = "production.json"
FORMAT_VERSION = 1
NOT_COPIED = (
    "the store has the new Production, but DVC could not take its copy ({}). "
    "Mend that and run `dvc repro`."
)


def pointer_of(project: Project) -> Path:
    return project.production.with_suffix(".dvc")


def check_out(project: Project) -> bool:
    """Whether the folder is there, if need be out of DVC's cache."""
    if not project.production.is_dir() and pointer_of(project).is_file():
        command = [sys.executable, "-m", "dvc", "checkout", str(pointer_of(project))]
        subprocess.run(command, cwd=project.root, stdin=subprocess.DEVNULL, capture_output=True)
    return project.production.is_dir() and any(project.production.iterdir())


def read_held(project: Project) -> list[str]:
    return read_versioned(project.production / HELD_FILE, FORMAT_VERSION, ["held"])["held"]


def write(project: Project, folder: Path, scorecard: Scorecard | None, held: list[str]) -> None:
    """Bring the folder and its pointer up to date, if they are not. Hold the store's lock."""
    draft = project.production.with_name(".partial-production")
    old = project.production.with_name(".partial-old-production")
    try:
        _remove(draft, old)
        copy_model(folder, draft)
        if scorecard:
            scorecard.save(draft / SCORECARD_FILE)
        write_versioned(draft / HELD_FILE, FORMAT_VERSION, {"held": held})
        md5, measures = _cache(project, draft)
        if _contents(draft) != _contents(project.production):
            if project.production.exists():
                project.production.rename(old)
            draft.rename(project.production)
    finally:
        _remove(draft, old)
    if write_pointer(project.production, md5, **measures):
        try_git(project.root, "add", "--", pointer_of(project))


def _cache(project: Project, folder: Path) -> tuple[str, dict[str, int]]:
    """Copy a folder into DVC's cache, and return its hash and its measures."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo
    from dvc.scm import SCMError
    from dvc_data.hashfile.build import build
    from dvc_data.hashfile.transfer import transfer

    logging.getLogger("dvc_data").setLevel(logging.CRITICAL)  # it logs failures with tracebacks
    try:
        with Repo(str(project.root)) as repo:
            staging, meta, tree = build(repo.cache.local, str(folder), repo.fs, "md5")
            failed = transfer(staging, repo.cache.local, {tree.hash_info}, shallow=False).failed
    except (DvcException, SCMError, sqlite3.Error) as error:
        raise SteerError(NOT_COPIED.format(error)) from None
    if failed:
        raise SteerError(NOT_COPIED.format("its cache cannot be written; is the disk full?"))
    return str(tree.hash_info.value), {"size": meta.size or 0, "nfiles": meta.nfiles or 0}


def _contents(folder: Path) -> dict[str, str]:
    return {path.name: sha256_of(path) for path in folder.glob("*") if path.is_file()}


def _remove(*folders: Path) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
