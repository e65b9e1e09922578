"""The record: the one place that says which model is Production, and which were before it.

It is a tag of the MLflow experiment, and it knows models by their hashes. So it outlives a deleted
version, and even the registered model.
"""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from steer.base.errors import SteerError
from steer.registry.store import NAME, Store
from steer.registry.versions import Versions

TAG = "production"
FORMAT_VERSION = 2
REMEMBERED = 150  # of each list, since a tag's length is limited
KEY_DIGITS = 16
# Format 1 was spread over two tags of the registered model and one of the experiment.
OLD_RECORD, OLD_MOVE, OLD_LAST = "production_record", "production_move", "production_sha256"


class UnusableRecord(SteerError):
    """The stored record must be left as it is."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow")  # a user's own keys are kept

    format_version: int = FORMAT_VERSION
    history: list[str] = []  # the last is Production,
    withdrawn: bool = False  # unless a person has taken that away in MLflow
    held: list[str] = []  # the pipeline must not promote these
    unfinished: str = ""  # the kind of the last move, until all else has followed it

    @property
    def production(self) -> str:
        return self.history[-1] if self.history and not self.withdrawn else ""

    def after_move(self, to: str, hold: Iterable[str], unfinished: str = "") -> "Record":
        # No rollback may return to a model that was withdrawn.
        earlier = self.history[:-1] if self.withdrawn else self.history
        history = [*(key for key in earlier if key != to), to][-REMEMBERED:]
        held = [key for key in dict.fromkeys([*self.held, *hold]) if key != to][-REMEMBERED:]
        return self.with_(history=history, held=held, withdrawn=False, unfinished=unfinished)

    def after_withdrawal(self) -> "Record":
        return self.with_(held=[*self.held, self.production], withdrawn=True, unfinished="")

    def with_(self, **changes: Any) -> "Record":
        return self.model_copy(update=changes)


class _OldRecord(BaseModel):
    model_config = ConfigDict(extra="allow")

    format_version: int = 1
    history: list[int] = []  # of versions' numbers
    held: list[str] = []
    moving: bool = False


def key_of(sha256: str) -> str:
    return sha256[:KEY_DIGITS]


def load_record(versions: Versions) -> Record:
    tags = versions.store.experiment_tags()
    try:
        record = Record.model_validate_json(tags[TAG]) if TAG in tags else _old(versions, tags)
    except ValidationError:
        tag, owner = (TAG, "experiment") if TAG in tags else (OLD_RECORD, "registered model")
        raise UnusableRecord(
            f"the tag `{tag}` of the {owner} `{NAME}` cannot be read, so Production was not "
            "moved. Correct it in `mlflow ui`; or delete it, which forgets what to roll back to."
        ) from None
    if record.format_version > FORMAT_VERSION:
        raise UnusableRecord(
            "a newer steer keeps Production in this store. Upgrade steer to move it."
        )
    return record


def save_record(store: Store, record: Record) -> None:
    store.client.set_experiment_tag(store.experiment_id, TAG, record.model_dump_json())
    # Only now, so that a kill never leaves the store with neither format.
    for tag in {OLD_RECORD, OLD_MOVE} & _model_tags(store).keys():
        store.client.delete_registered_model_tag(NAME, tag)
    if OLD_LAST in store.experiment_tags():
        store.client.delete_experiment_tag(store.experiment_id, OLD_LAST)


def _old(versions: Versions, experiment_tags: dict[str, str]) -> Record:
    """What releases 0.2 and 0.3 wrote. A new store has none of it, and gets an empty record."""
    tags = _model_tags(versions.store)
    old = _OldRecord.model_validate_json(tags.get(OLD_RECORD, "{}"))
    keys = {version.number: key_of(version.sha256) for version in versions.all()}
    history, unfinished = [keys[number] for number in old.history if number in keys], ""
    if old.history and old.history[-1] in keys:
        unfinished = tags.get(OLD_MOVE, "promotion") if old.moving else ""
    elif old.history or OLD_LAST in experiment_tags:  # its last version has been deleted
        history.append(key_of(experiment_tags.get(OLD_LAST, "deleted")))
    known = {"history": history, "held": old.held, "unfinished": unfinished}
    return Record.model_validate((old.model_extra or {}) | known)


def _model_tags(store: Store) -> dict[str, str]:
    model = store.registered_model(NAME)
    return model.tags if model else {}
