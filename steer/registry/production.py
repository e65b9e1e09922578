"""Which version is Production.

MLflow has two marks for it, an alias and a stage, and cannot set both at once. So a move is first
written to one tag of the registered model, the record. Whoever looks next finishes a move that
was cut short, and takes up one that a user made in MLflow's UI.
"""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace

from steer.base.errors import SteerError
from steer.registry.backend import mlflow
from steer.registry.store import NAME, is_absent
from steer.registry.versions import Version, Versions

ALIAS = "production"
STAGE = "Production"
RECORD_TAG = "production_record"
# A tag holds 5,000 characters.
REMEMBERED = 150
HASH_DIGITS = 16


@dataclass(frozen=True)
class Record:
    history: list[int] = field(default_factory=list)  # versions; the last is Production
    held: list[str] = field(default_factory=list)  # hashes that the pipeline must not promote
    moving: bool = False
    format_version: int = 1


class Production:
    """Read once, when first asked for. To move it, hold the store's lock and `refresh` first."""

    def __init__(self, versions: Versions) -> None:
        self._versions = versions
        self._client = versions.store.client
        self._is_read, self._record = False, Record()
        self._version: Version | None = None

    def current(self) -> Version | None:
        if not self._is_read:
            self.refresh()
        return self._version

    def refresh(self) -> bool:
        """Read it again. True if another program has moved it since."""
        before = self._record, self._version and self._version.number
        with self._versions.store.lock:
            self._record, aliased = self._read()
            self._version, self._is_read = self._settled(aliased), True
        return before != (self._record, self._version and self._version.number)

    def held(self) -> list[str]:
        return self._record.held

    def is_held(self, version: Version) -> bool:
        """Whether only a person may make this model Production again."""
        # On a server, a clone that is behind would otherwise undo a colleague's promotion.
        superseded = not self._versions.store.file and version.number in self._record.history[:-1]
        return superseded or version.sha256[:HASH_DIGITS] in self._record.held

    def move_to(self, version: Version, hold: Iterable[str] = ()) -> None:
        self._move([n for n in self._record.history if n != version.number], version, hold)

    def previous(self) -> Version | None:
        versions = {version.number: version for version in self._versions.all()}
        earlier = reversed(self._record.history[:-1])
        return next((versions[number] for number in earlier if number in versions), None)

    def roll_back_to(self, version: Version, hold: Iterable[str] = ()) -> None:
        """Forget the later moves, so that the next rollback goes further back."""
        history = self._record.history
        self._move(history[: history.index(version.number)], version, hold)

    def _settled(self, aliased: int | None) -> Version | None:
        """Of an alias and a stage that disagree, the one that was moved wins, else the alias."""
        record = self._record
        versions = {version.number: version for version in self._versions.all()}
        recorded = record.history[-1] if record.history else None
        if record.moving and recorded in versions:
            self._commit(record)
            return versions[recorded]

        staged = [n for n in reversed(versions) if versions[n].stage == STAGE]
        marked = [aliased, *staged] if aliased else staged
        if not marked:
            return None
        chosen = next((number for number in marked if number != recorded), marked[0])
        if chosen not in versions:
            raise SteerError(
                f"the alias `{ALIAS}` is on version {chosen}, which steer did not register. "
                "Remove it or move it to another version in `mlflow ui`."
            )
        if chosen != recorded:
            displaced = [versions[recorded].sha256] if recorded in versions else []
            self.move_to(versions[chosen], displaced)
        elif marked != [chosen, chosen]:
            self._commit(record)
        return versions[chosen]

    def _move(self, earlier: list[int], to: Version, hold: Iterable[str]) -> None:
        held = dict.fromkeys([*self._record.held, *(sha256[:HASH_DIGITS] for sha256 in hold)])
        held.pop(to.sha256[:HASH_DIGITS], None)
        self._commit(Record([*earlier, to.number][-REMEMBERED:], list(held)[-REMEMBERED:]))
        self._version = to

    def _commit(self, record: Record) -> None:
        number = str(record.history[-1])
        self._write(replace(record, moving=True))
        self._client.set_registered_model_alias(NAME, ALIAS, number)
        self._client.transition_model_version_stage(
            NAME, number, STAGE, archive_existing_versions=True
        )
        self._write(replace(record, moving=False))

    def _write(self, record: Record) -> None:
        self._client.set_registered_model_tag(NAME, RECORD_TAG, json.dumps(asdict(record)))
        self._record = record

    def _read(self) -> tuple[Record, int | None]:
        """The record, and the version that has the alias."""
        try:
            model = self._client.get_registered_model(NAME)
        except mlflow.exceptions.MlflowException as error:
            if is_absent(error):
                return Record(), None
            raise
        try:
            record = Record(**json.loads(model.tags[RECORD_TAG]))
        except (KeyError, ValueError, TypeError):  # removed or edited in the UI
            record = Record()
        return record, int(model.aliases[ALIAS]) if ALIAS in model.aliases else None
