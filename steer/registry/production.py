"""Which version is Production.

MLflow has two marks for it, an alias and a stage, and cannot set both at once. So a move is first
written to one tag of the registered model, the record. Reading works out what the marks and the
record mean, and changes nothing. `settle` then finishes a move that was cut short, or takes up one
that a user made in MLflow.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from steer.base.errors import SteerError
from steer.registry.backend import mlflow
from steer.registry.store import NAME, is_absent
from steer.registry.versions import Version, Versions

ALIAS = "production"
STAGE = "Production"
RECORD_TAG = "production_record"
MOVE_TAG = "production_move"  # apart, since release 0.2 discards a record with any other key
LAST_TAG = "production_sha256"  # on the experiment, which outlives the registered model
FORMAT_VERSION = 1
PROMOTION, ROLLBACK = "promotion", "rollback"
# A tag holds 5,000 characters.
REMEMBERED = 150
HASH_DIGITS = 16


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow")  # a later release's keys are kept

    history: list[int] = []  # versions; the last is Production
    held: list[str] = []  # hashes that the pipeline must not promote
    moving: bool = False  # until the copy under DVC has followed
    format_version: int = FORMAT_VERSION

    def moved(self, earlier: list[int], to: Version, hold: Iterable[str]) -> "Record":
        held = dict.fromkeys([*self.held, *(sha256[:HASH_DIGITS] for sha256 in hold)])
        held.pop(to.sha256[:HASH_DIGITS], None)
        history = [*(number for number in earlier if number != to.number), to.number]
        changes: dict[str, Any] = {"history": history[-REMEMBERED:], "held": [*held][-REMEMBERED:]}
        return self.model_copy(update=changes)


@dataclass(frozen=True)
class _Reading:
    record: Record = field(default_factory=Record)  # with any move made in MLflow
    number: int | None = None  # of Production
    unsettled: bool = False  # the store does not say all of this yet
    last_sha256: str = ""  # of the last Production that steer knew, even if it is gone
    move: str = ""  # the kind of one that was cut short
    fault: str = ""  # why the record must not be written


class Production:
    """Read once, when first asked for. To move it, hold the store's lock and `refresh` first."""

    def __init__(self, versions: Versions) -> None:
        self._versions = versions
        self._client = versions.store.client
        self._reading: _Reading | None = None
        self._known: dict[int, Version] = {}

    def current(self) -> Version | None:
        number = self._now.number
        return None if number is None else self._known[number]

    def refresh(self) -> bool:
        """Read it again. True if another program has moved it since."""
        before = self._reading or _Reading()
        with self._versions.store.lock:
            now = self._reading = self._read()
        return (before.record, before.number) != (now.record, now.number)

    @property
    def is_new(self) -> bool:
        """Whether this store has never had a Production."""
        return not (self._now.record.history or self._now.last_sha256)

    @property
    def cut_short(self) -> str:
        """The kind of a move that has taken effect, and was never finished."""
        return self._now.move

    def held(self) -> list[str]:
        return self._now.record.held

    def is_withdrawn(self, version: Version) -> bool:
        """Whether it was Production, until a person took that away in MLflow."""
        now = self._now
        was_last = version.sha256 == now.last_sha256 or now.record.history[-1:] == [version.number]
        return now.number is None and was_last

    def knew(self, sha256: str) -> bool:
        """Whether a model that has no version is one that was deleted."""
        return sha256 == self._now.last_sha256

    def is_held(self, version: Version) -> bool:
        """Whether only a person may make this model Production again."""
        # On a server, a clone that is behind would otherwise undo a colleague's promotion.
        record = self._now.record
        superseded = not self._versions.store.file and version.number in record.history[:-1]
        return superseded or version.sha256[:HASH_DIGITS] in record.held

    def move_to(self, version: Version, hold: Iterable[str] = ()) -> None:
        now = self._now
        withdrawn = [now.last_sha256] if now.number is None and now.last_sha256 else []
        earlier = now.record.history[:-1] if withdrawn else now.record.history
        self._commit(now.record.moved(earlier, version, [*hold, *withdrawn]), version, PROMOTION)

    def previous(self) -> Version | None:
        earlier = reversed(self._now.record.history[:-1])
        return next((self._known[number] for number in earlier if number in self._known), None)

    def roll_back_to(self, version: Version, hold: Iterable[str] = ()) -> None:
        """Forget the later moves, so that the next rollback goes further back."""
        record = self._now.record
        earlier = record.history[: record.history.index(version.number)]
        self._commit(record.moved(earlier, version, hold), version, ROLLBACK)

    def settle(self) -> None:
        """Make the marks and the record say what was read from them."""
        now = self._now
        if now.unsettled and now.number is not None:
            self._commit(now.record, self._known[now.number], now.move or PROMOTION)
        elif now.unsettled:  # it was withdrawn by one mark, so the other goes too
            self._client.delete_registered_model_alias(NAME, ALIAS)
            for version in self._known.values():
                if version.stage == STAGE:
                    self._client.transition_model_version_stage(NAME, version.number, "Archived")

    def finish(self) -> None:
        """Call once all that follows from a move is done."""
        now = self._now
        if now.record.moving:
            record = self._write(now.record, moving=False)
            self._reading = replace(now, record=record, move="")

    @property
    def _now(self) -> _Reading:
        if self._reading is None:
            self.refresh()
        assert self._reading
        return self._reading

    def _commit(self, record: Record, version: Version, move: str) -> None:
        if self._now.fault:
            raise SteerError(self._now.fault)
        number, store = str(version.number), self._versions.store
        self._client.set_registered_model_tag(NAME, MOVE_TAG, move)
        record = self._write(record, moving=True)
        self._client.set_registered_model_alias(NAME, ALIAS, number)
        self._client.transition_model_version_stage(
            NAME, number, STAGE, archive_existing_versions=True
        )
        self._client.set_experiment_tag(store.experiment_id, LAST_TAG, version.sha256)
        self._known[version.number] = version
        self._reading = _Reading(record, version.number, False, version.sha256, move)

    def _write(self, record: Record, moving: bool) -> Record:
        record = record.model_copy(update={"moving": moving})
        self._client.set_registered_model_tag(NAME, RECORD_TAG, json.dumps(record.model_dump()))
        return record

    def _read(self) -> _Reading:
        last = self._client.get_experiment(self._versions.store.experiment_id).tags.get(
            LAST_TAG, ""
        )
        try:
            model = self._client.get_registered_model(NAME)
        except mlflow.exceptions.MlflowException as error:
            if not is_absent(error):
                raise
            return _Reading(last_sha256=last)
        known = self._known = {version.number: version for version in self._versions.all()}
        record, fault = _parsed(model.tags.get(RECORD_TAG, "{}"))
        found = _Reading(record, None, False, last, "", fault)
        recorded = record.history[-1] if record.history else None
        if record.moving and recorded in known:
            move = model.tags.get(MOVE_TAG, PROMOTION)
            return replace(found, number=recorded, unsettled=True, move=move)

        aliased = [int(model.aliases[ALIAS])] if ALIAS in model.aliases else []
        marked = aliased + [number for number in reversed(known) if known[number].stage == STAGE]
        moved_to = next((number for number in marked if number != recorded), None)
        if moved_to is None:  # it stays only while it has both marks
            stays = len(marked) == 2
            return replace(found, number=recorded if stays else None, unsettled=len(marked) == 1)
        if moved_to not in known:
            raise SteerError(
                f"the alias `{ALIAS}` is on version {moved_to}, which steer did not register. "
                "Remove it or move it to another version in `mlflow ui`."
            )
        displaced = [known[recorded].sha256] if recorded in known else []
        record = record.moved(record.history, known[moved_to], displaced)
        return replace(found, record=record, number=moved_to, unsettled=not fault)


def _parsed(text: str) -> tuple[Record, str]:
    """The record; or an empty one, and why the stored one must be left as it is."""
    try:
        record = Record.model_validate_json(text)
    except ValidationError:
        return Record(), (
            f"the tag `{RECORD_TAG}` of the registered model cannot be read, so Production was not "
            "moved. Correct it in `mlflow ui`; or delete it, which forgets what to roll back to."
        )
    if record.format_version > FORMAT_VERSION:
        return Record(), "a newer steer keeps Production in this store. Upgrade steer to move it."
    return record, ""
