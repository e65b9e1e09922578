"""The repository's own files that make a project. A wheel carries them as steer/template/."""

from dataclasses import dataclass
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.base.stored import read_stored, write_stored

PIPELINE = ("dvc.yaml", "stages/dvc.yaml", "stages/*.py")  # these must fit the library
EXPECTATIONS, CORRECTIONS = "data/expectations.yaml", "data/rig.yaml"
SETTINGS = (
    EXPECTATIONS, CORRECTIONS,
    "params.yaml", "recipes/*.yaml", ".dvc/config", ".dvc/.gitignore", ".dvcignore",
    ".gitattributes", ".gitignore", "data/raw/.gitkeep", "metrics/.gitkeep", "models/.gitkeep",
)  # fmt: skip
IN_WHEEL = "template"
RECORD = ".steer-init.json"  # the hash of each file as it was shipped, which tells a user's edits
FORMAT_VERSION = 1


@dataclass
class _Record:
    files: dict[str, str]


def template_files(patterns: tuple[str, ...] = PIPELINE + SETTINGS) -> dict[str, Path]:
    """Each under its path in a project."""
    library = Path(__file__).parent
    source = library / IN_WHEEL if (library / IN_WHEEL).is_dir() else library.parent
    paths = sorted(path for pattern in patterns for path in source.glob(pattern))
    return {path.relative_to(source).as_posix(): path for path in paths}


def read_record(root: Path) -> dict[str, str] | None:
    """None where `steer init` has written no files, as in a clone of steer itself."""
    if not (root / RECORD).exists():
        return None
    return read_stored(root / RECORD, _Record, FORMAT_VERSION, "Restore it from git.").files


def write_record(root: Path, hashes: dict[str, str]) -> None:
    write_stored(root / RECORD, _Record(hashes), FORMAT_VERSION)


def check_fits_library(root: Path) -> None:
    """Stop if the project's stages were written for another release of the library."""
    record = read_record(root)
    if record is None:
        return
    for name, path in template_files(PIPELINE).items():
        if record.get(name) != sha256_of(path):
            raise SteerError(
                f"this project's {name} is from another release of steer than the installed one. "
                "Run `steer init .`, which updates the files that you have not edited; or install "
                "the release that the project was last updated with."
            )
