"""The SQLite store: one database file, with its artifacts in `mlruns` beside it."""

import sqlite3
from contextlib import closing
from pathlib import Path

from steer.registry.backend import mlflow

# Every column in which MLflow keeps an absolute path.
LOCATIONS = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]


def uri_of(database: Path) -> str:
    return "sqlite:///" + database.as_posix().replace("%", "%25").replace("?", "%3F")


def artifact_root(database: Path) -> str:
    return (database.parent / "mlruns").as_uri()


def create(database: Path) -> None:
    """Build the schema aside, since MLflow cannot open one that a kill left half made."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    draft = database.with_name(f"{database.name}.new")
    for leftover in (draft, f"{draft}-journal", f"{database}-journal"):
        Path(leftover).unlink(missing_ok=True)
    SqlAlchemyStore(uri_of(draft), artifact_root(database)).engine.dispose()
    draft.replace(database)


def relocate(database: Path, experiment: "mlflow.entities.Experiment") -> None:
    """Point a moved or copied store at the artifacts beside it, in one transaction."""
    old, _, folder = experiment.artifact_location.rpartition("/")
    new = artifact_root(database)
    made_here = old.startswith("file:") and old.endswith("/mlruns") and folder == experiment.name
    if old == new or not made_here:
        return
    with closing(sqlite3.connect(database, timeout=20)) as connection, connection:
        for table, column in LOCATIONS:
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                {"old": f"{old}/", "new": f"{new}/"},
            )
