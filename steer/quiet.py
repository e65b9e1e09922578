"""Hiding the start-up chatter that native libraries write straight to file descriptor 2."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_redirecting = threading.RLock()


@contextmanager
def muted_stderr() -> Iterator[None]:
    with _redirecting, open(os.devnull, "w") as nowhere:
        with suppress(OSError):
            sys.stderr.flush()
        original = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            with suppress(OSError):  # Windows cannot write a console's text to a null device
                sys.stderr.flush()
            os.dup2(original, 2)
            os.close(original)
