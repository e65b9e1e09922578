"""What a promotion ends with, and a note of it that spares an idle `dvc repro` the store.

Importing MLflow takes longer than all the rest of a `dvc repro` that has nothing to do.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass

from steer.base.files import sha256_of, write_json
from steer.models.own_stages import has_own_stages
from steer.params import Params
from steer.project import Project
from steer.registry.location import database_file

NOTE_FILE = "promote.json"
SQLITE_HEADER_BYTES = 100  # they hold a count of the file's changes


@dataclass(frozen=True)
class Outcome:
    lines: list[str]  # how it drove, what happened, the next command
    is_production: bool


def inputs_hash(project: Project, params: Params) -> str | None:
    """Of all that the promote stage reads; None where only the store can tell."""
    database = database_file(project.home)
    # In WAL mode, which steer never sets, a change need not touch the database file.
    if project.experiment or not database or database.with_name(f"{database.name}-wal").exists():
        return None
    if has_own_stages(project):  # they may have to run first
        return None
    files = [
        project.scorecard,
        project.production_pointer,
        *project.candidate.glob("*"),
        *project.production.glob("*"),
    ]
    try:
        with database.open("rb") as file:
            state = [database, file.read(SQLITE_HEADER_BYTES), database.stat().st_mtime_ns]
    except OSError:
        return None
    contents = [(path, sha256_of(path)) for path in sorted(files) if path.is_file()]
    return hashlib.sha256(repr([state, contents, params.promote]).encode()).hexdigest()


def remember(project: Project, state: str, outcome: Outcome) -> None:
    write_json(project.scratch / NOTE_FILE, {state: asdict(outcome)})


def recall(project: Project, params: Params) -> Outcome | None:
    """The noted outcome, if nothing has changed since."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        note = json.loads((project.scratch / NOTE_FILE).read_bytes())
        return Outcome(**note[inputs_hash(project, params)])
    return None
