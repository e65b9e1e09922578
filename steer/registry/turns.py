"""One move of Production at a time, among clones that share a server and no disk.

MLflow has no lock, but only one registered model can have a name. So a turn is holding that name.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from steer.registry.backend import mlflow
from steer.registry.store import NAME, Store

TURN = f"{NAME}-promotion-in-progress"
LONGEST_TURN_S = 60.0  # a move takes seconds, so a turn that lasts this long was killed
POLL_S = 0.2
# MLflow looks up the model whose name is taken, and gives the second if that turn has just ended.
TAKEN = ("RESOURCE_ALREADY_EXISTS", "RESOURCE_DOES_NOT_EXIST")


@contextmanager
def turn_to_move(store: Store) -> Iterator[None]:
    with store.lock:
        if store.file:  # whoever shares that file shares its lock
            yield
            return
        mine = _take(store)
        try:
            yield
        finally:
            _end(store, mine)


def _take(store: Store) -> int:
    holder, since_s = None, 0.0
    while True:
        try:
            return store.client.create_registered_model(TURN).creation_timestamp
        except mlflow.exceptions.MlflowException as error:
            if error.error_code not in TAKEN:
                raise
        if holder is None:
            print("Waiting for another clone's promotion to end.", file=sys.stderr)
        # Timed here, since the server's clock may differ.
        if (now := _holder(store)) != holder:
            holder, since_s = now, time.monotonic()
        elif time.monotonic() - since_s > LONGEST_TURN_S:
            _end(store, now)
        time.sleep(POLL_S)


def _holder(store: Store) -> int:
    """When its turn began, or 0."""
    turn = store.registered_model(TURN)
    return turn.creation_timestamp if turn else 0


def _end(store: Store, holder: int) -> None:
    with suppress(mlflow.exceptions.MlflowException):  # the next in line will end it
        if _holder(store) == holder:
            store.client.delete_registered_model(TURN)
