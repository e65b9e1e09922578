"""Progress bars that stay short in a log file."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items` under a bar, which only shows once the work has taken a second."""
    redraw_s = 0.2 if sys.stderr.isatty() else 15
    yield from tqdm(items, label, total, delay=1, mininterval=redraw_s, maxinterval=30, ncols=90)
