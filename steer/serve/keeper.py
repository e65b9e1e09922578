"""Storing the figures of finished drives, off the thread that answers the cars."""

import queue
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from steer.base.terminal import Console

Figures = TypeVar("Figures")


class Keeper(Generic[Figures]):
    def __init__(self, store: Callable[[Figures], object], console: Console) -> None:
        self._store, self._console = store, console
        self._waiting: queue.SimpleQueue[Figures | None] = queue.SimpleQueue()
        # A daemon, so that a store that hangs cannot keep the process alive.
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def keep(self, figures: Figures) -> None:
        self._waiting.put(figures)

    def close(self, patience_s: float = 20.0) -> None:
        self._waiting.put(None)
        self._thread.join(patience_s)
        if self._thread.is_alive():
            self._console.say("warning: the store does not answer, so a drive was not kept.")

    def _work(self) -> None:
        for figures in iter(self._waiting.get, None):
            try:
                self._store(figures)
            except Exception as error:
                self._console.say(f"warning: that drive's figures were not kept: {error}")
