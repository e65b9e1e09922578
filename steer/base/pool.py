"""Running work in other processes, which leave when this one does."""

import gc
import multiprocessing
import operator
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar

import cv2

from steer.base.errors import SteerError
from steer.base.process import usable_cores

Result = TypeVar("Result")

JOBS_PER_WORKER = 4  # fewer would not repay starting it
MOST_WORKERS = 8  # each takes about 250 MB
SPAWN = multiprocessing.get_context("spawn")


def in_order(jobs: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """On every core. In processes, since drawing a look holds the GIL."""
    count = min(usable_cores(), MOST_WORKERS, len(jobs) // JOBS_PER_WORKER)
    if count < 2:
        yield from map(operator.call, jobs)
        return
    try:
        with ProcessPoolExecutor(count, SPAWN, start_worker) as pool:
            yield from pool.map(operator.call, jobs)
    except BrokenProcessPool:
        raise SteerError(
            "a simulating process was killed, perhaps for lack of memory. Run this again."
        ) from None


def ahead(pool: Executor, jobs: Iterable[Callable[[], Result]], count: int) -> Iterator[Result]:
    """The results in order, at most `count` ahead of a slow reader. `pool.map` has no limit."""
    waiting: deque[Future[Result]] = deque()
    for job in jobs:
        waiting.append(pool.submit(job))
        if len(waiting) > count:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


class Helper:
    """One child process, for work whose packages must stay out of this one.

    It starts with the first call, and again if it has been killed.
    """

    def __init__(self, name: str, remedy: str) -> None:
        self._name, self._remedy = name, remedy
        self._pool: ProcessPoolExecutor | None = None
        self._turn = threading.Lock()
        self._closed = False

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Run a module-level function in the child, and wait for its result."""
        job = partial(_with_plain_errors, partial(function, *arguments), self._name, self._remedy)
        try:
            return self._submit(job).result()
        except BrokenProcessPool:
            raise SteerError(
                f"{self._name} was killed, perhaps for lack of memory. Close other programs."
            ) from None

    def close(self) -> None:
        """Does not wait for a call under way."""
        with self._turn:
            self._closed = True
            if self._pool:
                for process in self._pool._processes.values():  # kill_workers() is Python 3.14's
                    process.kill()
                self._pool.shutdown()
                self._pool = None

    def _submit(self, job: Callable[[], Any]) -> Future[Any]:
        with self._turn:
            if self._closed:  # a new child could keep this process from exiting
                raise SteerError(f"{self._name} has been stopped.")
            if self._pool:
                with suppress(BrokenProcessPool):
                    return self._pool.submit(job)
            self._pool = ProcessPoolExecutor(1, SPAWN, _start_helper)
            return self._pool.submit(job)


def _with_plain_errors(job: Callable[[], Result], name: str, remedy: str) -> Result:
    """Errors lose their class, whose module would bring the child's packages into the parent."""
    try:
        return job()
    except SteerError as error:
        raise SteerError(str(error)) from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, error.filename) from None
        raise SteerError(f"{name} failed ({error!r}). {remedy}") from None
    finally:
        # Python would let the garbage of thousands of calls pile up. Freezing what the first one
        # imported makes it cheap to collect after each.
        _freeze_once()
        gc.collect()


_freeze_once = cache(gc.freeze)


def _start_helper() -> None:
    if hasattr(os, "setsid"):  # Windows has no sessions
        os.setsid()  # its parent may have last work for it, after a signal to the whole group
    start_worker()


def start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    cv2.setNumThreads(1)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    """A worker whose parent is killed would otherwise wait for jobs for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
