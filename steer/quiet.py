"""Hiding the start-up chatter that native libraries write straight to file descriptor 2."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_redirecting = threading.RLock()


@contextmanager
def muted_stderr() -> Iterator[None]:
    with _redirecting, open(os.devnull, "w") as nowhere:
        sys.stderr.flush()
        original = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            sys.stderr.flush()
            os.dup2(original, 2)
            os.close(original)
