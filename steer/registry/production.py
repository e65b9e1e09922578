"""Which version is Production, and moving it.

A move takes effect with one write, that of the record. MLflow's two marks, the alias and the stage,
follow it. So once a move is finished, a mark that says something else was moved by a person, and
counts as the next move. Reading works that out, and changes nothing.
"""

from collections.abc import Iterable

from steer.base.errors import SteerError
from steer.registry.record import Record, UnusableRecord, key_of, load_record, save_record
from steer.registry.store import NAME
from steer.registry.versions import Version, Versions

ALIAS = "production"
STAGE = "Production"
PROMOTION, ROLLBACK = "promotion", "rollback"


class Production:
    """As it was when last read. To move it, take the turn and `refresh` first."""

    def __init__(self, versions: Versions) -> None:
        self._versions, self._store = versions, versions.store
        self.record = Record()  # with any move that was made in MLflow
        self.refresh()

    def refresh(self) -> bool:
        """Read it again. True if another program has moved it since."""
        before = self.record
        # The record first: on a server, marks older than it would pass for a person's move.
        with self._store.lock:
            try:
                self._stored, self._fault = load_record(self._versions), ""
            except UnusableRecord as error:  # the marks still tell what to drive
                self._stored, self._fault = Record(), str(error)
            self._marked, self._known = self._read_marks()
        self.record = self._heeding_marks(self._stored)
        self.version = self._find(self.record.production)
        return self.record != before

    @property
    def is_new(self) -> bool:
        """Whether this store has never had a Production."""
        return not self.record.history

    def was_production(self, sha256: str) -> bool:
        return key_of(sha256) in self.record.history

    def is_held(self, sha256: str) -> bool:
        """Whether only a person may make this model Production."""
        # On a server, a clone that is behind would otherwise undo a colleague's promotion.
        superseded = [] if self._store.file else self.record.history[:-1]
        return key_of(sha256) in [*self.record.held, *superseded]

    def previous(self) -> Version | None:
        return next(filter(None, map(self._find, reversed(self.record.history[:-1]))), None)

    def move_to(self, version: Version, hold: Iterable[str], kind: str = PROMOTION) -> None:
        if self._fault:
            raise SteerError(self._fault)
        record, key = self.record, key_of(version.sha256)
        if kind == ROLLBACK:  # forget the later moves, so that the next one goes further back
            record = record.with_(history=record.history[: record.history.index(key)])
        self._save(record.after_move(key, map(key_of, hold), unfinished=kind))
        self.version = version
        self._set_marks()

    def finish(self) -> None:
        """Make the store say what was read from it. Call once the copy under DVC has followed."""
        if not self._fault:
            self._set_marks()
            self._save(self.record.with_(unfinished=""))

    def _read_marks(self) -> tuple[list[int], dict[int, Version]]:
        """The numbers that have a mark, the alias's first since it wins; and every version."""
        model = self._store.registered_model(NAME)
        aliased = [int(model.aliases[ALIAS])] if model and ALIAS in model.aliases else []
        known = {version.number: version for version in self._versions.all()}
        return aliased + [number for number in known if known[number].stage == STAGE][::-1], known

    def _heeding_marks(self, record: Record) -> Record:
        if record.unfinished and self._find(record.production):
            return record  # the marks may not have followed yet
        for number in self._marked:
            if number not in self._known:
                raise SteerError(
                    f"the alias `{ALIAS}` is on version {number}, which steer did not register. "
                    "Remove it or move it to another version in `mlflow ui`."
                )
            if (key := key_of(self._known[number].sha256)) != record.production:
                return record.after_move(key, hold=record.history[-1:])
        has_both_marks = len(self._marked) >= 2
        return record if has_both_marks or not record.production else record.after_withdrawal()

    def _find(self, key: str) -> Version | None:
        """The marked one first, since MLflow can copy a version."""
        versions = [self._known[n] for n in (*self._marked, *self._known) if n in self._known]
        return next((version for version in versions if key_of(version.sha256) == key), None)

    def _set_marks(self) -> None:
        client, version = self._store.client, self.version
        wanted = [version.number, version.number] if version else []
        if self._marked == wanted:
            return
        if version:
            client.set_registered_model_alias(NAME, ALIAS, str(version.number))
            client.transition_model_version_stage(
                NAME, str(version.number), STAGE, archive_existing_versions=True
            )
        elif self._known[self._marked[0]].stage == STAGE:  # withdrawn by one mark: the other goes
            client.transition_model_version_stage(NAME, str(self._marked[0]), "Archived")
        else:
            client.delete_registered_model_alias(NAME, ALIAS)
        self._marked = wanted

    def _save(self, record: Record) -> None:
        if record != self._stored:
            save_record(self._store, record)
        self.record = self._stored = record
