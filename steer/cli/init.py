"""`steer init`: making a project, and bringing one up to the installed release."""

import argparse
import getpass
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from steer.base.errors import SteerError
from steer.base.files import replacing, sha256_of
from steer.base.terminal import command_line
from steer.base.tools import run_git, try_git
from steer.base.yaml import read_yaml
from steer.car.pilot import FIRST_CONTROLLER
from steer.params import flatten
from steer.template import PIPELINE, RECORD, SETTINGS, read_record, template_files, write_record

# Named, so that recordings or a virtual environment beside them stay out of git.
IN_A_DOWNLOAD = (
    *PIPELINE, *SETTINGS, "steer", "tests", "docs", "benchmarks", ".ci", ".github",
    "Makefile", "setup.py", "*.md", "*.toml", "requirements*.lock", "*.pth",
)  # fmt: skip
# What steer did before each of these keys existed.
BEFORE_THE_KEY = {
    "simulate.grades": ["lake", "hills", "rolling", "lake", "hills"],
    "filter.follow": "driver",
    "filter.drop_mishaps": False,
    "train.start_from": "scratch",
    "train.predict_path": False,
    "train.optimizer": "adam",
    **flatten(vars(FIRST_CONTROLLER), "train.controller."),
    "evaluate.slow_for_bends": False,
    "evaluate.grades": ["lake", "rolling", "hills"],
    "evaluate.skip_mishaps": True,
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=Path(),
        metavar="DIR",
        help="a new folder, a project to update, or a download of steer (default: this folder)",
    )


def run(args: argparse.Namespace) -> None:
    root = args.folder.resolve()
    for line in init(root):
        print(line, flush=True)
    print("The project is ready. Next:")
    if root != Path.cwd().resolve():
        print(f"  {command_line('cd', str(args.folder))}")
    print("  dvc repro")


def init(root: Path) -> Iterator[str]:
    """Do whatever `root` still lacks, and yield a line for each thing that a user should know."""
    run_git(Path.cwd(), "--version")  # before anything is written
    if (root / "steer/__init__.py").is_file() and (root / "dvc.yaml").is_file():
        # steer's own source, whose files are the originals
        ours = [path.relative_to(root) for each in IN_A_DOWNLOAD for path in root.glob(each)]
        yield from _put_under_git(root, ours)
    else:
        yield from _copy_files(root)
        yield from _put_under_git(root, [Path(name) for name in (*template_files(), RECORD)])
    yield from _add_missing_keys(root / "params.yaml")


def _copy_files(root: Path) -> Iterator[str]:
    files = template_files()
    shipped = {name: sha256_of(path) for name, path in files.items()}
    _check_folders(root, list(files))
    record = read_record(root)
    present = {name: _hash(root / name) for name in files}
    if record is None and (taken := [n for n in files if present[n] not in (None, shipped[n])]):
        raise SteerError(
            f"{root} already has its own {', '.join(taken)}. Nothing was changed. Choose another "
            "folder, or move those away and merge them back afterwards."
        )

    given = record or {}
    for name, source in files.items():
        if present[name] == shipped[name]:
            continue
        if present[name] in (None, given.get(name)):
            with replacing(root / name) as scratch:
                shutil.copyfile(source, scratch)
            if record is not None:
                yield f"{'Updated' if present[name] else 'Added'} {name}."
        elif given.get(name) != shipped[name]:
            yield f"Kept your {name}. Merge in what you need of this release's: {source}"
    if shipped != record:
        write_record(root, shipped)
    if record is None:
        yield f"Made a project in {root}."


def _check_folders(root: Path, names: list[str]) -> None:
    for folder in sorted({parent for name in names for parent in (root / name).parents}):
        if os.path.lexists(folder) and not folder.is_dir():
            raise SteerError(f"{folder} is not a folder. Move it away, or choose another place.")


def _hash(path: Path) -> str | None:
    if not os.path.lexists(path):
        return None
    return sha256_of(path) if path.is_file() else "not a file"


def _add_missing_keys(file: Path) -> Iterator[str]:
    """With values that leave the project's behaviour as it was. The file's comments stay."""
    try:
        present = flatten(read_yaml(file))
    except SteerError:  # every stage explains a file that cannot be read
        return
    values = flatten(read_yaml(template_files()["params.yaml"])) | BEFORE_THE_KEY
    missing = {name: value for name, value in values.items() if name not in present}
    if not missing:
        return
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 1000
    tree = yaml.load(file)
    for name, value in reversed(missing.items()):
        *parents, key = name.split(".")
        section = tree
        for parent in parents:
            if not isinstance(section.get(parent), dict):
                section.insert(0, parent, CommentedMap())
            section = section[parent]
        section.insert(0, key, value)  # at its end, it would follow the next section's comment
    with replacing(file) as scratch:
        yaml.dump(tree, scratch)
    for name, value in missing.items():
        yield f"Added {name}: {json.dumps(value)} to params.yaml."


def _put_under_git(root: Path, paths: list[Path]) -> Iterator[str]:
    """DVC needs a repository, and its experiments a commit and an identity too."""
    if not (root / ".git").exists() and not try_git(root, "ls-files", "dvc.yaml"):
        run_git(root, "init", "--quiet")
    yield from _ensure_identity(root)
    if not try_git(root, "rev-parse", "--verify", "HEAD"):
        run_git(root, "add", "--", *paths)
        run_git(root, "commit", "--quiet", "--message=Start a steer project", "--", *paths)
        yield "Made its first git commit."
    elif untracked := run_git(root, "ls-files", "-z", "-o", "--exclude-standard", "--", *paths):
        # An experiment's copy holds only what git knows of.
        run_git(root, "add", "--", *map(Path, untracked.strip("\0").split("\0")))
        yield "Staged the new files in git. Commit them."


def _ensure_identity(root: Path) -> Iterator[str]:
    missing = [key for key in ("user.name", "user.email") if not try_git(root, "config", key)]
    if not missing:
        return
    try:
        login = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        login = "steer"
    for key in missing:
        run_git(root, "config", key, login if key == "user.name" else f"{login}@localhost")
    yield (
        f"git had no {' or '.join(missing)}, so this project uses your login name. To change that, "
        'run in it:\n  git config user.name "Your Name"\n  git config user.email you@example.org'
    )
