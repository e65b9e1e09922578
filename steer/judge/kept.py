"""Drives that are kept on disk. Driving is deterministic, so none is made twice."""

import hashlib
import pickle
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from steer.base.files import replacing
from steer.judge.drive import Course, Drive

MOST_FILES = 500  # of a few hundred kB each


class Route(NamedTuple):
    """Courses that are driven together."""

    courses: list[Course]
    key: str  # differs whenever the courses do, or the code that drives them


class KeptDrives:
    """One driver's. `driver` is a model's hash, or any other name."""

    def __init__(self, folder: Path, driver: str) -> None:
        self._folder, self._driver = folder, driver

    def find(self, route: Route) -> list[Drive] | None:
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            kept = pickle.loads(self._file(route).read_bytes())
            self._file(route).touch()
            return [replace(its, course=c) for its, c in zip(kept, route.courses, strict=True)]
        return None

    def keep(self, route: Route, drives: list[Drive]) -> list[Drive]:
        # A course holds open files. And since this only saves time, a full disk is no error.
        with suppress(OSError):
            with replacing(self._file(route)) as scratch:
                scratch.write_bytes(pickle.dumps([replace(its, course=None) for its in drives]))  # type: ignore[arg-type]
            by_age = sorted(self._folder.glob("*.drives"), key=lambda file: -file.stat().st_mtime)
            for file in by_age[MOST_FILES:]:
                file.unlink()
        return drives

    def _file(self, route: Route) -> Path:
        name = hashlib.sha256(f"{self._driver} {route.key}".encode()).hexdigest()
        return self._folder / f"{name[:24]}.drives"
