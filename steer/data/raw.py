"""The entries of data/raw: zips that DVC tracks, and folders or zips that were copied in."""

from dataclasses import dataclass
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import printable

POINTER = ".dvc"
_UNREADABLE = (".csv", ".tar", ".gz", ".tgz", ".7z", ".rar")


@dataclass(frozen=True)
class Entry:
    name: str
    path: Path  # absent in a clone until `dvc pull`

    @property
    def pointer(self) -> Path:
        return self.path.with_name(self.path.name + POINTER)

    @property
    def description(self) -> Path:
        return self.path.with_name(f"{self.name}.yaml")

    @property
    def tracked(self) -> bool:
        return self.pointer.is_file()


def list_entries(raw: Path) -> list[Entry]:
    """Every entry, by name. Opens none of them."""
    paths = set()
    for path in _visible(raw):
        if path.is_dir() or path.suffix.lower() == ".zip":
            paths.add(path)
        elif path.suffix == POINTER:
            paths.add(path.with_suffix(""))
    zips = {path.stem: path for path in sorted(paths) if _is_zip(path)}
    entries = [Entry(printable(name), path) for name, path in zips.items()]
    for path in paths - set(zips.values()):
        entries.append(Entry(printable(path.name) + " (copied in)" * (path.name in zips), path))
    return sorted(entries, key=lambda entry: entry.name)


def check_entries(raw: Path) -> None:
    """Refuse anything in `raw` that training would otherwise pass over without a word."""
    for path in _visible(raw):
        if path.is_file() and path.suffix.lower() in _UNREADABLE:
            raise SteerError(
                f"data/raw/{path.name} is not a recording. A recording is a folder, or a zip, "
                "that holds a log and its images: put this one in a folder of its own."
            )
        if path.is_symlink() and path.is_dir():
            raise SteerError(
                f"data/raw/{path.name} is a link, and DVC sees no change behind a link. "
                "Delete the link and give its target to `steer add`."
            )
    for entry in list_entries(raw):
        if not entry.path.exists():
            raise SteerError(
                f"data/raw/{entry.path.name} is tracked by DVC but is not here. Run `dvc pull` "
                "(or `dvc checkout`, if you deleted it), or take it out with `steer remove`."
            )


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.is_dir()


def _visible(raw: Path) -> list[Path]:
    paths = sorted(raw.iterdir()) if raw.is_dir() else []
    return [path for path in paths if not path.name.startswith((".", "__MACOSX"))]
