"""Clones that share a store and no lock file take turns to move Production."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

from steer.registry import turns
from steer.registry.backend import mlflow
from steer.registry.store import Store


def clone_of(bench, name):
    """Its lock is its own, as it is with a server."""
    store = Store(bench.root, bench.root / name)
    store.file, store.lock = None, nullcontext()
    return store


def test_no_two_have_the_turn_at_once(bench):
    events = []

    def promote(store):
        with turns.turn_to_move(store):
            events.append("in")
            time.sleep(0.3)
            events.append("out")

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(promote, [clone_of(bench, name) for name in "abc"]))
    assert events == ["in", "out"] * 3


def test_a_turn_that_ends_just_as_it_is_asked_for_is_taken(bench, monkeypatch):
    store, codes = clone_of(bench, "a"), mlflow.protos.databricks_pb2
    create = store.client.create_registered_model

    def find_it_gone(name):
        monkeypatch.setattr(store.client, "create_registered_model", create)
        raise mlflow.MlflowException(f"{name} not found", codes.RESOURCE_DOES_NOT_EXIST)

    monkeypatch.setattr(store.client, "create_registered_model", find_it_gone)
    with turns.turn_to_move(store):
        assert store.registered_model(turns.TURN)


def test_the_turn_of_a_killed_clone_is_ended(bench, monkeypatch, capsys):
    store = clone_of(bench, "a")
    store.client.create_registered_model(turns.TURN)
    monkeypatch.setattr(turns, "LONGEST_TURN_S", 0.3)
    with turns.turn_to_move(store):
        assert "Waiting for another clone" in capsys.readouterr().err
    assert not store.client.search_registered_models()
