"""Errors that a user can act on, shown as one message and no traceback."""

import errno
import gc
import io
import os
import sys
from collections.abc import Callable

CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # Windows gives the latter


class SteerError(Exception):
    """Its message names the cause and the remedy."""


def run_main(main: Callable[[], None]) -> None:
    """Run a stage or a command, and exit non-zero with a plain message if it cannot finish."""
    gc.freeze()  # what is imported by now lives until exit, so no collection need search it
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be outside the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        main()
        sys.stdout.flush()
    except SteerError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            sys.exit(f"error: the disk is full ({error}). Free some space and run this again.")
        if error.errno in (errno.EACCES, errno.EROFS):
            sys.exit(f"error: {error}. Check that path's permissions and run this again.")
        if error.errno in CLOSED_PIPE and _reader_has_left():
            # Python would flush again at exit, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(141)  # as a shell reports any program whose reader has left
        raise
    except KeyboardInterrupt:
        sys.exit(130)


def message_in(stderr: str) -> str:
    """What `run_main` said as another process ended, or nothing if it said nothing."""
    _, found, message = f"\n{stderr}".rpartition("\nerror: ")
    return message.strip() if found else ""


def _reader_has_left() -> bool:
    """As `head` does. The same errors come from other pipes, and from bad file names."""
    try:
        print(flush=True)
    except OSError:
        return True
    return False
