"""Running jobs on every core. Processes, since drawing a look holds the GIL."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

import cv2

from steer.base.errors import SteerError
from steer.base.process import usable_cores

Result = TypeVar("Result")

JOBS_PER_WORKER = 4  # fewer would not repay starting it
MOST_WORKERS = 8  # each takes about 250 MB
JOBS_AHEAD = 16  # enough to work on past one long job, and few enough to keep memory flat


def in_order(jobs: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    count = min(usable_cores(), MOST_WORKERS, len(jobs) // JOBS_PER_WORKER)
    if count < 2:
        yield from (job() for job in jobs)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), start_worker)
    try:
        yield from ahead(pool, jobs, JOBS_AHEAD)
    except BrokenProcessPool:
        raise SteerError(
            "a simulating process was killed, perhaps for lack of memory. Run this again."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def ahead(pool: Executor, jobs: Iterable[Callable[[], Result]], count: int) -> Iterator[Result]:
    """The results in order, with at most `count` more in hand or under way."""
    waiting: deque[Future[Result]] = deque()
    for job in jobs:
        waiting.append(pool.submit(job))
        if len(waiting) > count:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    cv2.setNumThreads(1)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    """A worker whose parent is killed would otherwise wait for jobs for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
