"""A stored recording's rows, and where its frames lie in its zip.

Reading a long log takes seconds, so this is kept in .steer, and the page need not wait.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

import pandas as pd

from steer.base.files import replacing
from steer.dataset.merge import unpacked_rows
from steer.dataset.table import CAMERAS
from steer.fingerprint import code_hash
from steer.project import Project
from steer.recordings.entries import Entry
from steer.recordings.stored import opened_recordings, read_description


def indexed_rows(project: Project, entry: Entry) -> pd.DataFrame | None:
    """Each camera's column holds a path in the zip, or "". None unless that is a stored run."""
    if not (entry.tracked and entry.path.is_file()):
        return None
    file = _file_of(project, entry)
    with suppress(OSError, ValueError):
        return pd.read_parquet(file)
    with opened_recordings([entry]) as recordings:
        if len(recordings) != 1:
            return None
        rows, source = unpacked_rows(recordings[0], project.params().merge), recordings[0].source
        paths = {name: "/".join(source.home + place) for name, place in source.log().places.items()}
        for camera in CAMERAS:
            rows[camera] = [paths.get(name, "") for name in source.log().rows[camera]]
    with suppress(OSError), replacing(file) as scratch:  # it only saves time
        rows.to_parquet(scratch, index=False)
    return rows


def _file_of(project: Project, entry: Entry) -> Path:
    zipped, description = entry.path.stat(), read_description(entry).model_dump(exclude={"cuts"})
    made_from = entry.name, zipped.st_size, zipped.st_mtime_ns, description, project.params().merge
    digest = hashlib.sha256(f"{made_from} {code_hash(__name__)}".encode()).hexdigest()
    return project.scratch / "indexes" / f"{digest[:24]}.parquet"
