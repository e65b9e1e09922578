"""models/production: the copy of Production that DVC keeps, and that seeds a new store.

DVC's libraries and git's are imported where they are used, since an experiment needs none of them.
"""

import logging
import shutil
import sqlite3
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.base.stored import read_stored, write_stored
from steer.base.tools import try_git, write_pointer
from steer.pilot.card import MODEL_FILE, SCORECARD_FILE, copy_model
from steer.pilot.scorecard import Scorecard
from steer.project import Project

NOTES_FILE = "production.json"
FORMAT_VERSION = 1
NOT_COPIED = (
    "the store has the new Production, but DVC could not take its copy ({}). "
    "Mend that and run `steer promote production`."
)
OLD_HOOK = "#!/bin/sh\n# Added by steer, and safe to delete."


@dataclass
class Notes:
    """What a new store needs besides the model."""

    held: list[str]
    behind: dict[str, list[float]] = field(default_factory=dict)


def check_out(project: Project) -> bool:
    """Whether the folder is there, if need be out of DVC's cache."""
    if not project.production.is_dir() and project.production_pointer.is_file():
        command = [sys.executable, "-m", "dvc", "checkout", str(project.production_pointer)]
        subprocess.run(command, cwd=project.root, stdin=subprocess.DEVNULL, capture_output=True)
    return project.production.is_dir() and any(project.production.iterdir())


def read_notes(project: Project) -> Notes:
    return read_stored(project.production / NOTES_FILE, Notes, FORMAT_VERSION)


def difference(project: Project, sha256: str) -> str:
    """What is not that model, if the folder or its pointer is not."""
    folder, pointer = project.production, project.production_pointer
    if not (folder / MODEL_FILE).is_file():
        return ""  # not pulled, so nothing can be told
    if sha256_of(folder / MODEL_FILE) != sha256:
        return "models/production holds another model"
    if not pointer.is_file() or _dvc_hash(folder) not in pointer.read_text("utf-8", "replace"):
        return "models/production.dvc does not name it"
    return ""


def write(project: Project, folder: Path, scorecard: Scorecard | None, notes: Notes) -> None:
    """Bring the folder and its pointer up to date, if they are not. Hold the store's lock."""
    from steer.models.experiment_commits import carry_in_experiments

    draft = project.production.with_name(".partial-production")
    old = project.production.with_name(".partial-old-production")
    try:
        _remove(draft, old)
        copy_model(folder, draft)
        if scorecard:
            scorecard.save(draft / SCORECARD_FILE)
        write_stored(draft / NOTES_FILE, notes, FORMAT_VERSION)
        md5, measures = _cache(project, draft)
        if not project.production.is_dir() or _dvc_hash(project.production) != md5:
            if project.production.exists():
                project.production.rename(old)
            draft.rename(project.production)
    finally:
        _remove(draft, old)
    if write_pointer(project.production, md5, None, **measures):
        try_git(project.root, "add", "--", project.production_pointer)
    carry_in_experiments(project.production_pointer)
    hook = project.root / ".git/hooks/pre-commit"  # release 0.3's, beside which `dvc install` fails
    if hook.is_file() and hook.read_bytes().startswith(OLD_HOOK.encode()):
        hook.unlink()


def _dvc_hash(folder: Path) -> str:
    """Without DVC's repository, which is slow to open and needs a disk that can be written."""
    from dvc_data.hashfile.hash import file_md5
    from dvc_data.hashfile.hash_info import HashInfo
    from dvc_data.hashfile.tree import Tree

    tree = Tree()
    for path in filter(Path.is_file, folder.iterdir()):
        tree.add((path.name,), None, HashInfo("md5", file_md5(str(path))))
    tree.digest()
    return str(tree.hash_info.value)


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


def _remove(*folders: Path) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
