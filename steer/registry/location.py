"""Which store is meant. This needs no MLflow."""

import os
from pathlib import Path

SQLITE = "sqlite:///"


def tracking_setting() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}mlflow.db"


def database_file(home: Path) -> Path | None:
    """The SQLite file, or None for any other store.

    A relative path starts at the project, since an experiment's working directory is deleted.
    """
    setting = tracking_setting()
    return home / setting.removeprefix(SQLITE) if setting.startswith(SQLITE) else None


def store_exists(home: Path) -> bool:
    """Opening a SQLite store makes it, so a command that only looks asks this first."""
    database = database_file(home)
    return database is None or database.is_file()
