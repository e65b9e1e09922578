"""Errors that a user can act on, shown as one message and no traceback."""

import errno
import gc
import sys
from collections.abc import Callable


class SteerError(Exception):
    """Its message names the cause and the remedy."""


def run_main(main: Callable[[], None]) -> None:
    """Run a stage or a command, and exit non-zero with a plain message if it cannot finish."""
    gc.freeze()  # what is imported by now lives until exit, so no collection need search it
    try:
        main()
    except SteerError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            sys.exit(f"error: the disk is full ({error}). Free some space and run this again.")
        if error.errno in (errno.EACCES, errno.EROFS):
            sys.exit(f"error: {error}. Check that path's permissions and run this again.")
        raise
    except KeyboardInterrupt:
        sys.exit(130)
