"""The drive server's use of the store: following Production, and keeping each drive's figures."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from steer.base.pool import Helper
from steer.base.terminal import Console
from steer.models.resolve import Call, ResolvedModel, production_unless, record_drive
from steer.project import Project

POLL_S = 2.0
PATIENCE_S = 20.0  # at exit, for the last drives to be kept

Summary = dict[str, Any]


class StoreProcess(Helper):
    """MLflow is pure Python. In a thread of the server it would hold the GIL, and the car would
    wait. The store is made to survive a kill, so this child can be closed in the middle of a call.
    """

    def __init__(self) -> None:
        super().__init__("the process that reads the MLflow store", "Try `steer models`.")


class Watcher:
    def __init__(
        self,
        driving: ResolvedModel,
        production_unless: Callable[[ResolvedModel], ResolvedModel | None],
        take_up: Callable[[ResolvedModel], None],
    ) -> None:
        self._driving = self._seen = driving
        self._production_unless, self._take_up = production_unless, take_up
        self._refusal = ""

    def look(self) -> str:
        """Take up Production if it has moved. Gives what stands in the way, if anything does."""
        try:
            moved_to = self._production_unless(self._seen)
        except Exception as error:
            return self._carrying_on(f"Cannot follow Production: {error}")
        if moved_to:  # tried once only: a file that does not load never will
            self._seen, self._refusal = moved_to, ""
            try:
                if moved_to.identity != self._driving.identity:
                    self._take_up(moved_to)
                    self._driving = moved_to
            except Exception as error:
                reason = str(error).replace(str(moved_to.model_file), "its file")
                self._refusal = self._carrying_on(
                    f"Cannot use version {moved_to.version}: {reason} "
                    "`steer rollback` undoes the promotion."
                )
        return self._refusal

    def _carrying_on(self, problem: str) -> str:
        return f"Version {self._driving.version} drives on. {problem}"


@contextmanager
def watching_production(
    project: Project,
    store: StoreProcess,
    driving: ResolvedModel,
    take_up: Callable[[ResolvedModel], None],
    show_problem: Callable[[str], None],
) -> Iterator[None]:
    """Both callbacks run in another thread. A problem that has passed is shown as ""."""
    watcher = Watcher(driving, lambda seen: store.call(production_unless, project, seen), take_up)
    stop = threading.Event()

    def watch() -> None:
        while not stop.wait(POLL_S):
            problem = watcher.look()
            if not stop.is_set():
                show_problem(problem)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        stop.set()


@contextmanager
def keeping_drives(
    project: Project, call: Call, console: Console
) -> Iterator[Callable[[int | None, Summary], None]]:
    """Yield a function that keeps a drive's figures with a version, and returns at once."""

    def store(version: int, summary: Summary) -> None:
        try:
            call(record_drive, project, version, summary)
            console.say(f"Kept with version {version}: see `steer models`.")
        except Exception as error:
            console.say(f"warning: that drive's figures were not kept: {error}")

    def keep(version: int | None, summary: Summary) -> None:
        if version is not None:
            thread.submit(store, version, summary)

    thread = ThreadPoolExecutor(1)  # not the one that answers the cars
    try:
        yield keep
    finally:
        # A call that hangs ends when the caller closes the store's process.
        if wait([thread.submit(lambda: None)], PATIENCE_S).not_done:
            console.say("warning: the store does not answer, so a drive was not kept.")
        thread.shutdown(wait=False, cancel_futures=True)
