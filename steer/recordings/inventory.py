"""Which recordings a merge read, so that no run claims other data than it learnt from."""

import hashlib
import json
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.base.files import write_json
from steer.project import Project
from steer.recordings.cuts import cuts_of
from steer.recordings.entries import Entry, list_entries, pointed
from steer.recordings.stored import Recording, read_description

FILE = "recordings.json"  # beside the merged frames


def write_inventory(folder: Path, recordings: list[Recording]) -> None:
    inventory = {
        "entries": {each.entry.name: _state_of(each.entry) for each in recordings},
        "recordings": [
            {
                "name": each.name,
                "md5": _md5_of(each),
                "kind": each.kind,
                "cuts": [f"{a}-{b}" for a, b in cuts_of(each.entry, each.name)],
            }
            for each in recordings
        ],
    }
    write_json(folder / FILE, inventory)


def merged_recordings(project: Project) -> list[dict[str, Any]]:
    """The name, hash, kind and cuts of each."""
    return list(_inventory(project).get("recordings", []))


def changed_since_merge(project: Project) -> list[str]:
    """The entries that were added, removed, replaced or cut."""
    if (then := _inventory(project).get("entries")) is None:
        return []
    now = {entry.name: _state_of(entry) for entry in list_entries(project.raw)}
    return sorted(name for name in {*now, *then} if now.get(name) != then.get(name))


def check_merged_as_they_are(project: Project) -> None:
    if changed := changed_since_merge(project):
        raise SteerError(
            f"data/raw has changed since it was merged ({', '.join(changed)}), so nothing was "
            "registered. Run `dvc repro -f -s merge`, and then `dvc repro`."
        )


def is_merged(project: Project, entry: Entry) -> bool:
    """Whether the merged data has this very zip, whatever has been cut since."""
    entries = _inventory(project).get("entries", {})
    return entry.path.is_file() and entries.get(entry.name, [])[:-1] == _state_of(entry)[:-1]


def _inventory(project: Project) -> dict[str, Any]:
    try:
        return dict(json.loads((project.merged_frames / FILE).read_bytes()))
    except FileNotFoundError:  # not pulled, or merged by an earlier release
        return {}


def _state_of(entry: Entry) -> list[object]:
    description = read_description(entry)
    size = entry.path.stat().st_size if entry.path.is_file() else None
    return [size, description.kind, description.test_only, description.cuts]


def _md5_of(recording: Recording) -> str:
    """DVC's, by which the zip can be fetched again; or the log's, of what was copied in."""
    if "md5" in (pointer := pointed(recording.entry)):
        return str(pointer["md5"])
    return hashlib.md5(recording.source.log_bytes(), usedforsecurity=False).hexdigest()
