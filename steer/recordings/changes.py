"""Changing data/raw, in an order that leaves every recording whole wherever it is cut off."""

import filecmp
import hashlib
import shutil
import zipfile
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import replacing, write_text
from steer.base.terminal import progress
from steer.base.tools import run_git, write_pointer
from steer.base.yaml import write_yaml
from steer.project import Project
from steer.recordings.entries import ZIP_DATE, ZIP_MODE, Entry, changing_raw, entry_named
from steer.recordings.find import free_name
from steer.recordings.source import Source
from steer.recordings.stored import Description


def store(
    project: Project, name: str, source: Source, description: Description, keep_old: bool
) -> Path | None:
    """Write NAME.zip, NAME.yaml and the DVC pointer, and stage the last two in git.

    Returns where the former NAME.zip was kept: if asked, or if it had been copied in.
    """
    aside = None
    entry = Entry(name, project.raw / f"{name}.zip")
    for leftover in project.raw.glob(".partial-*"):
        leftover.unlink()
    with replacing(entry.path) as scratch:
        _write_zip(source, scratch)
        source.close()  # it may be the zip that is about to be replaced
        md5 = _cache(project, scratch)
        worth_keeping = entry.path.exists() and (keep_old or not entry.tracked)
        if worth_keeping and not filecmp.cmp(scratch, entry.path, shallow=False):
            aside = _aside_folder(project, name)
            for path in filter(Path.exists, (entry.path, entry.description)):
                shutil.copy2(path, aside)
        # Before the zip appears, so that test data is never there without its mark.
        write_yaml(
            entry.description,
            description.model_dump(exclude=None if description.cuts else {"cuts"}),
        )
        entry.adding_mark.touch()
    size = entry.path.stat().st_size
    # `dvc repro` rewrites a pointer to fit whatever zip it finds, but leaves `meta` alone.
    write_pointer(entry.path, md5, meta={"size": size}, size=size)
    entry.adding_mark.unlink()
    run_git(project.root, "add", "--", entry.pointer, entry.description)
    return aside


def _write_zip(source: Source, path: Path) -> None:
    """The log and the images, byte for byte. The same recording always gives the same zip."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_STORED) as archive:
        for name, content in source.files.items():
            archive.writestr(_member(name), content)
        for name in progress(sorted(source.image_names()), "copying"):
            if (jpeg := source.image(name)) is not None:
                archive.writestr(_member(source.stored_path(name)), jpeg)


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name, ZIP_DATE)
    member.create_system = 3  # Unix, whichever system writes it
    member.external_attr = ZIP_MODE
    return member


def remove(project: Project, name: str) -> Path | None:
    """Move an entry to data/aside, since it may be the only copy, and return its new path."""
    with changing_raw(project):
        entry = entry_named(project.raw, name)
        if name.strip("/") != entry.name:
            raise SteerError(
                f"{name} is one run of {entry.name}, which was copied in. Move that run out "
                f"yourself, or remove all of {entry.name}."
            )
        in_git = [entry.pointer, entry.description]
        run_git(project.root, "rm", "-qf", "--cached", "--ignore-unmatch", "--", *in_git)
        files = [entry.pointer, entry.path, entry.description]
        moved = set_aside(project, entry.name, files) / entry.path.name
        return moved if moved.exists() else None


def set_aside(project: Project, name: str, paths: list[Path]) -> Path:
    folder = _aside_folder(project, name)
    for path in paths:
        if path.is_symlink() and path.is_file():  # into DVC's cache, which `dvc gc` empties
            shutil.copyfile(path, folder / path.name)
            path.unlink()
        elif path.exists():
            # Under its own suffix, DVC would go on reading a pointer.
            shutil.move(path, folder / (f"{path.name}.txt" if path.suffix == ".dvc" else path.name))
    return folder


def _aside_folder(project: Project, name: str) -> Path:
    aside = project.raw.with_name("aside")
    write_text(aside / ".gitignore", "*\n")
    folder = aside / free_name(name, lambda each: (aside / each).exists())
    folder.mkdir()
    return folder


def _cache(project: Project, path: Path) -> str:
    """Copy a file into DVC's cache and return the hash that it is kept under."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo
    from dvc.scm import SCMError

    with path.open("rb") as file:
        md5 = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
    try:
        with Repo(str(project.root)) as repo:
            repo.cache.local.add(str(path), repo.fs, md5, hardlink=False)
    except (DvcException, SCMError) as error:
        raise SteerError(
            f"DVC cannot open this project: {error}. If it was not cloned, run `steer init .`"
        ) from None
    return md5
