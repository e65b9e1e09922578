"""Registered versions: one per model hash, each with its latest scorecard and its real drives."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlparse
from urllib.request import url2pathname

from steer.base.errors import SteerError
from steer.base.files import write_json
from steer.pilot.card import MODEL_FILE, ModelCard, checked_card, copy_model
from steer.pilot.scorecard import Scorecard
from steer.registry import runs
from steer.registry.backend import get_artifact_repository, mlflow
from steer.registry.pyfunc import save_mlflow_model
from steer.registry.store import NAME, Store

STORED_FOLDER = "model/data/steer"  # among the run's artifacts
BEHIND_TAG, DRIVE_TAG = "behind", "drive."
NAMES_KEPT = 30
MOST_VERSIONS = 200_000  # that MLflow gives in one answer


class DamagedModel(SteerError):
    """The store's copy of a model is missing or changed."""


class Files(NamedTuple):
    """A model's folder on this machine, checked against its hash."""

    folder: Path
    card: ModelCard


@dataclass(frozen=True)
class Version:
    number: int
    artifact_uri: str  # its run's; the files are found even if that run is deleted
    stage: str
    tags: dict[str, str]

    @property
    def sha256(self) -> str:
        return self.tags[runs.MODEL_TAG]

    @property
    def names(self) -> list[str]:
        """The experiments that made this model, oldest first."""
        return self.tags.get("experiments", "").splitlines()

    @property
    def label(self) -> str:
        return f"version {self.number}" + (f" ({self.names[-1]})" if self.names else "")

    @property
    def refusal(self) -> str:
        """The gate's verdict, if the last one was against it."""
        return self.tags.get("gate", "") if self.tags.get("refused_on") else ""

    @property
    def behind(self) -> dict[str, list[float]]:
        """What the gate has let it lose against earlier Productions."""
        try:
            return dict(json.loads(self.tags.get(BEHIND_TAG, "{}")))
        except (ValueError, TypeError):  # it was edited in MLflow
            return {}

    @property
    def drives(self) -> list[dict[str, Any]]:
        """The figures of each, and `at`, its time in UTC."""
        keys = sorted(key for key in self.tags if key.startswith(DRIVE_TAG))
        return [json.loads(self.tags[key]) | {"at": key.removeprefix(DRIVE_TAG)} for key in keys]


class Versions:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._client = store.client

    def all(self) -> list[Version]:
        """Oldest first. A version that steer did not register has no hash and is left out."""
        found = self._client.search_model_versions(f"name = '{NAME}'", MOST_VERSIONS)
        ours = [_version(entry) for entry in found if runs.MODEL_TAG in entry.tags]
        return sorted(ours, key=lambda version: version.number)

    def with_hash(self, sha256: str) -> Version | None:
        return next((version for version in self.all() if version.sha256 == sha256), None)

    def named(self, reference: str) -> Version | None:
        """By number, or else by the name of an experiment. Names are matched here, not in SQL."""
        versions = self.all()
        numbered = [version for version in versions if reference == str(version.number)]
        named = [version for version in reversed(versions) if reference in version.names]
        return next(iter(numbered + named), None)

    def register(self, folder: Path, run: runs.Run) -> Version:
        """The version of the model in `folder`, which `run` made. Only what is missing is added."""
        card = checked_card(folder)
        with self.store.lock, tempfile.TemporaryDirectory() as scratch:
            version = self.with_hash(card.sha256)
            is_whole = version and self._is_whole(version)
            if version and is_whole and _is_linked(version, run):
                return version
            save_mlflow_model(folder, model := Path(scratch, "model"))
            if version is None:
                version = self._create(model, card, run)
            elif not is_whole:
                self._artifacts(version).log_artifacts(str(model), "model")
            if not _is_linked(version, run):
                self._link(version, model, card, run)
            return version

    def fetch(self, version: Version) -> Files:
        with self._reading(version, STORED_FOLDER) as stored:
            if (card := checked_card(stored)).sha256 == version.sha256:
                if _local(version):
                    return Files(stored, card)
                folder = self.store.scratch / "models" / card.sha256
                copy_model(stored, folder)
                return Files(folder, card)
        raise DamagedModel(
            f"the store's copy of version {version.number} is missing or damaged. A `dvc repro` "
            "of its parameters stores it again, or `steer promote VERSION --force` takes another."
        )

    def is_stored(self, version: Version) -> bool:
        """`mlflow gc` deletes the files of a deleted run, and leaves its version."""
        return self._has(version, f"{STORED_FOLDER}/{MODEL_FILE}")

    def scorecard(self, version: Version) -> Scorecard | None:
        if name := version.tags.get("scorecard"):
            with self._reading(version, f"scorecards/{name}.json") as path:
                return Scorecard.load(path)
        return None

    def set_scorecard(self, version: Version, scorecard: Scorecard) -> None:
        """A new file and then one tag, so that a speed never stands beside another's scores."""
        if self.scorecard(version) == scorecard:
            return
        name = runs.digest(scorecard)
        with tempfile.TemporaryDirectory() as folder:
            scorecard.save(Path(folder, f"{name}.json"))
            self._artifacts(version).log_artifacts(folder, "scorecards")
        self.tag(version, "scorecard", name)

    def add_name(self, version: Version, name: str) -> None:
        """A name that is used again passes to the newer model. Hold the store's lock."""
        if name not in version.names:
            self.tag(version, "experiments", "\n".join([*version.names, name][-NAMES_KEPT:]))
        for other in self.all():
            if other.number != version.number and name in other.names:
                self.tag(other, "experiments", "\n".join(n for n in other.names if n != name))

    def add_drive(self, version: Version, summary: Mapping[str, Any]) -> None:
        """Its figures become a tag, and its `incidents`, which have frames, a file."""
        at, figures = f"{datetime.now(UTC):%Y-%m-%d %H.%M.%S.%f}", dict(summary)
        if incidents := figures.pop("incidents", None):
            with tempfile.TemporaryDirectory() as folder:
                write_json(Path(folder, f"{at}.json"), incidents)
                self._artifacts(version).log_artifacts(folder, "drives")
        rounded = {k: v if isinstance(v, list) else round(float(v), 2) for k, v in figures.items()}
        self.tag(version, f"{DRIVE_TAG}{at}", json.dumps(rounded))

    def incidents(self, version: Version, drive: Mapping[str, Any]) -> list[dict[str, Any]]:
        with self._reading(version, f"drives/{drive['at']}.json") as path:
            if path.is_file():
                return list(json.loads(path.read_bytes()))
        return []

    def tag(self, version: Version, key: str, value: str) -> None:
        self._client.set_model_version_tag(NAME, str(version.number), key, value)
        version.tags[key] = value

    def _create(self, model: Path, card: ModelCard, run: runs.Run) -> Version:
        """The files go first, so that a version never lacks them."""
        client = self._client
        client.log_artifacts(run.id, str(model), "model")
        if not self.store.registered_model(NAME):
            client.create_registered_model(NAME, description="Raw RGB frame to steering")
        source = f"{client.get_run(run.id).info.artifact_uri}/model"
        return _version(client.create_model_version(NAME, source, run.id, _tags_of(card)))

    def _link(self, version: Version, model: Path, card: ModelCard, run: runs.Run) -> None:
        """Show the version in the run's name, and its model and its data on the run's page."""
        client = self._client
        logged = client.create_logged_model(
            self.store.experiment_id, f"{NAME}-{version.number}", run.id, _tags_of(card)
        )
        client.log_model_artifacts(logged.model_id, str(model))
        client.finalize_logged_model(logged.model_id, "READY")
        client.log_outputs(run.id, [mlflow.entities.LoggedModelOutput(logged.model_id, 0)])
        runs.log_recordings(self.store, run.id, card.recordings)
        runs.name_version(self.store, run, version.number)

    def _is_whole(self, version: Version) -> bool:
        with suppress(DamagedModel):
            return bool(self.fetch(version))
        return False

    @contextmanager
    def _reading(self, version: Version, artifact: str) -> Iterator[Path]:
        """Yield it, or a download. If it is lost or damaged, the rest of the block is skipped."""
        with ExitStack() as stack:
            if not (root := _local(version)):
                root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                if self._has(version, artifact):  # tells a missing file apart from a lost server
                    self._artifacts(version).download_artifacts(artifact, str(root))
            try:
                yield root / artifact
            except SteerError as error:
                if "newer steer" in str(error):  # not damage, so it must not be mended
                    raise

    def _has(self, version: Version, artifact: str) -> bool:
        listed = self._artifacts(version).list_artifacts(artifact.rpartition("/")[0])
        return artifact in [entry.path for entry in listed]

    def _artifacts(self, version: Version) -> Any:
        return get_artifact_repository(version.artifact_uri, tracking_uri=self.store.uri)


def _is_linked(version: Version, run: runs.Run) -> bool:
    return run.tags.get(runs.VERSION_TAG) == str(version.number)


def _tags_of(card: ModelCard) -> dict[str, str]:
    return {runs.MODEL_TAG: card.sha256, "network": card.network}


def _local(version: Version) -> Path | None:
    """Its run's artifacts, where they are files of this machine."""
    uri = urlparse(version.artifact_uri)
    return Path(url2pathname(uri.path)) if uri.scheme == "file" and not uri.netloc else None


def _version(entry: "mlflow.entities.model_registry.ModelVersion") -> Version:
    artifact_uri = entry.source.removesuffix("/model")
    return Version(int(entry.version), artifact_uri, entry.current_stage, dict(entry.tags))
