"""What reaches the terminal: progress bars, messages, commands to paste, and no native chatter."""

import os
import re
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_redirecting = threading.RLock()

REPEAT_S = 30.0
WARNINGS_PER_REPEAT = 10


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items` under a bar, which only shows once the work has taken a second."""
    yield from tqdm(items, label, total, **_style())


def progress_bar(label: str, total: int, done: int) -> tqdm:
    """For work of several parts. Its time left goes by the mean rate, pauses included."""
    return tqdm(None, label, total, initial=done, smoothing=0, **_style())


def _style() -> dict[str, Any]:
    redraw_s = 0.2 if sys.stderr.isatty() else 15
    return {"delay": 1, "mininterval": redraw_s, "maxinterval": 30, "ncols": 90}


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


def open_in_browser(address: str) -> None:
    """Not without a display, where `webbrowser` would start a text browser in this terminal."""
    import webbrowser

    settings = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    if sys.platform in ("win32", "darwin") or any(map(os.environ.get, settings)):
        webbrowser.open(address)


def command_line(*words: str) -> str:
    """Quoted for the shell of this system."""
    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, words))


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Both of its shells take double quotes. Only PowerShell has any in which nothing expands.
    if re.search(r'["$`%!]|\\$', word):
        return "'" + word.replace("'", "''") + "'"
    return f'"{word}"'


class Console:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._warned_s: dict[str, float] = {}

    def say(self, line: str) -> None:
        with suppress(OSError):  # a closed terminal is no reason to stop steering
            print(f"{line}\n", end="", flush=True)  # in one piece: other threads talk too

    def warn(self, line: str) -> None:
        now_s = self._clock()
        self._warned_s = {text: s for text, s in self._warned_s.items() if now_s - s < REPEAT_S}
        if line not in self._warned_s and len(self._warned_s) < WARNINGS_PER_REPEAT:
            self._warned_s[line] = now_s
            self.say(f"warning: {line}")


def printable(text: str) -> str:
    """Other people's text with everything that a terminal would act on spelt out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
