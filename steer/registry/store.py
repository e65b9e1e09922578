"""Opening the MLflow store: the project's own, or the one that MLFLOW_TRACKING_URI names."""

import re
import shutil
import sqlite3
import textwrap
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import requests
from filelock import FileLock
from sqlalchemy import Pool, event
from sqlalchemy.exc import SQLAlchemyError

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.registry.backend import mlflow
from steer.registry.location import database_file, tracking_setting

NAME = "steer"  # of the MLflow experiment and of the registered model
ANSWER_WITHIN_S = 5
FAILURES = (
    mlflow.exceptions.MlflowException,
    SQLAlchemyError,
    sqlite3.Error,
    requests.RequestException,
    shutil.Error,
)
DISK_FULL = re.compile("disk is full|disk I/O error|No space left|quota exceeded|File too large")

# Every column in which MLflow keeps an absolute path.
LOCATIONS = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]


class StoreError(SteerError):
    """The store cannot be reached, read or written."""


class Store:
    """`home` holds the default database, and `scratch` what is safe to delete.

    One that is `reading` needs no room and no permission to write.
    """

    def __init__(self, home: Path, scratch: Path, reading: bool = False) -> None:
        self.scratch, self.reading = scratch, reading
        self.file = database_file(home)
        self.uri = uri_of(self.file) if self.file else tracking_setting()
        # Re-entrant. It guards first use, registration and moves of Production.
        self.lock: AbstractContextManager[object] = FileLock(
            f"{self.file}.lock" if self.file else scratch / "store.lock"
        )
        try:
            with self.lock:
                pass
        except OSError:
            if not reading:
                raise
            self.lock = nullcontext()  # where nobody can write, nothing moves meanwhile
        with self.explaining():
            self._check_server()
            with self.lock:
                if self.file and not self.file.exists():
                    create_database(self.file)
                try:
                    self.client = mlflow.MlflowClient(self.uri, registry_uri=self.uri)
                except ImportError as error:  # a database's driver
                    raise self._failure(error) from None
                self.experiment_id: str = self._experiment(home)

    @property
    def runs_address(self) -> str:
        """MLflow's front page shows no runs, so this is the page that does."""
        page = f"#/experiments/{self.experiment_id}/runs?workflowType=machine_learning"
        if self.uri.startswith(("http://", "https://")):
            return _without_password(f"{self.uri.rstrip('/')}/{page}")
        return f"run `mlflow ui`, and open http://127.0.0.1:5000/{page}"

    def registered_model(self, name: str) -> Any:
        with unless_absent():
            return self.client.get_registered_model(name)
        return None

    def experiment_tags(self) -> dict[str, str]:
        return self.client.get_experiment(self.experiment_id).tags

    def _check_server(self) -> None:
        if self.uri.startswith(("http://", "https://")):
            # Any answer will do. MLflow itself deals with certificates and credentials.
            try:
                requests.get(f"{self.uri.rstrip('/')}/health", timeout=ANSWER_WITHIN_S)
            except requests.exceptions.SSLError:
                return

    def _experiment(self, home: Path) -> str:
        experiment = self.client.get_experiment_by_name(NAME)
        if experiment is None:
            served = self.uri.startswith(("http", "databricks"))
            root = artifact_root(self.file or home / "mlflow.db")
            return self.client.create_experiment(
                NAME,
                artifact_location=None if served else f"{root}/{NAME}",
                # Without this the UI opens on its GenAI pages, which show no runs.
                tags={"mlflow.experimentKind": "custom_model_development"},
            )
        if experiment.lifecycle_stage == "deleted" and not self.reading:
            self.client.restore_experiment(experiment.experiment_id)
        if self.file:
            # A reader goes on without it, since the copy under DVC will serve.
            with suppress(sqlite3.Error) if self.reading else nullcontext():
                relocate(self.file, experiment)
        return experiment.experiment_id

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn a failure of the store into one message with its remedy."""
        try:
            yield
        except FAILURES as error:
            raise self._failure(error) from None

    def _failure(self, error: Exception) -> StoreError:
        return StoreError(_without_password(self._explain(error)))

    def _explain(self, error: Exception) -> str:
        cause = textwrap.shorten((str(error).strip() or repr(error)).splitlines()[0], 300)
        if DISK_FULL.search(str(error)):
            return "cannot write to the MLflow store: the disk is full. Free some space and retry."
        if not self.file:
            if isinstance(error, requests.RequestException) or "Max retries" in str(error):
                cause = "it does not answer"
            return (
                f"cannot use the MLflow store at {self.uri}: {cause}. Start it or correct "
                "MLFLOW_TRACKING_URI (unset, the project's own store is used), then run this again."
            )
        if "database is locked" in cause:
            return f"another program holds {self.file}. Close it and run this again."
        if "out-of-date database schema" in cause:
            return f"{self.file} is from another MLflow. Run: mlflow db upgrade {self.uri}"
        return (
            f"cannot use {self.file} ({cause}). If it is damaged, move it away and run "
            "`dvc repro`: Production and the workspace's model come back from DVC."
        )


@contextmanager
def open_store(home: Path, scratch: Path, reading: bool = False) -> Iterator[Store]:
    store = Store(home, scratch, reading)
    with store.explaining():
        yield store


@contextmanager
def unless_absent() -> Iterator[None]:
    """Leave the block if the store has no such run or model."""
    try:
        yield
    except mlflow.exceptions.MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise


def uri_of(database: Path) -> str:
    return "sqlite:///" + database.as_posix().replace("%", "%25").replace("?", "%3F")


def artifact_root(database: Path) -> str:
    return (database.parent / "mlruns").as_uri()


def create_database(database: Path) -> None:
    """Build the schema aside, since MLflow cannot open one that a kill left half made."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    def hurry(connection: sqlite3.Connection, _: object) -> None:
        """Each of its hundreds of steps would wait for the disk."""
        connection.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY")

    Path(f"{database}-journal").unlink(missing_ok=True)
    event.listen(Pool, "connect", hurry)
    try:
        with replacing(database) as draft:
            draft.unlink(missing_ok=True)
            SqlAlchemyStore(uri_of(draft), artifact_root(database)).engine.dispose()
    finally:
        event.remove(Pool, "connect", hurry)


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


def _without_password(text: str) -> str:
    return re.sub(r"://[^/\s]*@", "://", text)
