"""Progress bars that stay short in a log file."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items` under a bar, which only shows once the work has taken a second."""
    yield from tqdm(items, label, total, **_style())


def progress_bar(label: str, total: int, done: int) -> tqdm:
    """For work of several parts. Its time left goes by the mean rate, pauses included."""
    return tqdm(None, label, total, initial=done, smoothing=0, **_style())


def _style() -> dict[str, Any]:
    redraw_s = 0.2 if sys.stderr.isatty() else 15
    return {"delay": 1, "mininterval": redraw_s, "maxinterval": 30, "ncols": 90}
