"""A child process that uses the store for the drive server.

MLflow is pure Python. In a thread of the server it would hold the GIL, and the car would wait.
A ProcessPoolExecutor would load the whole server again in the child, and cannot be killed mid-call.
"""

import gc
import itertools
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from steer.base.errors import SteerError


class StoreProcess:
    """Starts with the first call, and again if it has been killed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()
        self._closed = False

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Run a module-level function in the child, and wait for its result."""
        with self._turn:
            if self._closed:  # a new child could keep the server from exiting
                raise SteerError("the server is stopping.")
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,  # it has the last drive to keep after a Ctrl-C
                )
            assert self._process.stdin and self._process.stdout
            try:
                pickle.dump((function, arguments), self._process.stdin)
                self._process.stdin.flush()
                result, error = pickle.load(self._process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self._kill()
                raise SteerError(
                    "the process that reads the MLflow store was killed, perhaps for lack of "
                    "memory. Close other programs."
                ) from None
        if error:
            raise error
        return result

    def close(self) -> None:
        """Does not wait for a call under way: the store is made to survive a kill."""
        self._closed = True
        self._kill()

    def _kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no sessions
    # Unbuffered, so that nothing is left to flush if the parent has gone.
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # what the functions print must not mix with their results
    with suppress(EOFError, OSError):  # the parent has gone
        for calls_before in itertools.count():
            function, arguments = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(_outcome(function, arguments)))
            # Python would let the garbage of thousands of calls pile up. Freezing MLflow's
            # modules, once, makes it cheap to collect after each.
            if not calls_before:
                gc.freeze()
            gc.collect()


def _outcome(function: Callable[..., Any], arguments: tuple[object, ...]) -> tuple[Any, Any]:
    """Errors lose their class, whose module would bring MLflow into the parent."""
    try:
        return function(*arguments), None
    except SteerError as error:
        return None, SteerError(str(error))
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            return None, OSError(error.errno, error.strerror, error.filename)
        return None, SteerError(f"cannot use the MLflow store ({error!r}). Try `steer models`.")


if __name__ == "__main__":
    _serve()
