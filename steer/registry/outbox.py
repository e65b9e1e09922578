"""A training's log, written to disk before it is sent to the store.

A lost server then costs nothing, and a killed training is known by an outbox that no process
holds. `settle` finishes such runs.
"""

import hashlib
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from steer.base.files import write_json
from steer.registry import runs
from steer.registry.location import tracking_setting
from steer.registry.store import Store, StoreError, unless_absent

STORE_LOST = "warning: the MLflow store is lost. Training goes on; a later stage sends its log."


class Outbox:
    def __init__(self, store: Store, run_id: str) -> None:
        self._store = store
        self._path = _folder(store) / f"{run_id}.json"
        self._entries: list[dict[str, Any]] = []
        self._sending = True
        write_json(self._path, self._entries)

    def add(self, metrics: Mapping[str, float], step: int = 0, **more: object) -> None:
        """`more` may give the run's `tags`, and the `status` that ends it."""
        # As text, because JSON has no NaN and a diverged loss is worth seeing.
        values = {name: repr(float(value)) for name, value in metrics.items()}
        entry = {"metrics": values, "step": step, "tags": {}, "at_ms": runs.now_ms(), **more}
        self._entries.append(entry)
        with suppress(OSError):  # a full disk must not hide the error that it causes elsewhere
            write_json(self._path, self._entries)
        if not self._sending:
            return
        try:
            with self._store.explaining():
                _send(self._store, self._path.stem, entry)
        except StoreError:
            self._sending = False  # each further try could stall the training for a minute
            print(STORE_LOST, file=sys.stderr)

    def close(self, status: str, tags: Mapping[str, str]) -> None:
        self.add({}, status=status, tags=tags)
        if self._sending:
            self._path.unlink(missing_ok=True)


@contextmanager
def outbox_of(store: Store, run_id: str) -> Iterator[Outbox]:
    """Leave the run FINISHED, FAILED or KILLED, according to how the block ends."""
    with FileLock(_folder(store) / f"{run_id}.lock") as lock:
        outbox = Outbox(store, run_id)
        try:
            yield outbox
        except BaseException as error:
            status = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
            outbox.close(status, {"error": f"{type(error).__name__}: {error}"[:5000]})
            raise
        outbox.close("FINISHED", {})
    Path(lock.lock_file).unlink(missing_ok=True)


def settle(store: Store) -> None:
    """Send the outboxes that their trainings left behind."""
    with store.lock:
        for path in _folder(store).glob("[0-9a-f]*.json"):
            with suppress(Timeout, FileNotFoundError):
                with FileLock(path.with_suffix(".lock"), timeout=0):
                    with unless_absent():  # the store has been made anew
                        _replay(store, path.stem, json.loads(path.read_bytes()))
                    path.unlink()
                path.with_suffix(".lock").unlink()


def _replay(store: Store, run_id: str, entries: list[dict[str, Any]]) -> None:
    if store.client.get_run(run_id).info.lifecycle_stage == "deleted":
        return
    for entry in entries:
        _send(store, run_id, entry)
    if not any("status" in entry for entry in entries):
        runs.finish(store, run_id, "KILLED", entries[-1]["at_ms"] if entries else None)


def _send(store: Store, run_id: str, entry: dict[str, Any]) -> None:
    runs.log_metrics(store, run_id, entry["metrics"], entry["step"], entry["at_ms"])
    runs.log_tags(store, run_id, entry["tags"])
    if "status" in entry:
        runs.finish(store, run_id, entry["status"], entry["at_ms"])


def _folder(store: Store) -> Path:
    """One per store, so that an outbox waits for the store that knows its run."""
    return store.scratch / "runs" / hashlib.sha256(tracking_setting().encode()).hexdigest()[:12]
