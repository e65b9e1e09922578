"""The server's messages. A fault that repeats with every frame must not bury the rest."""

import time
from collections.abc import Callable
from contextlib import suppress

REPEAT_S = 30.0
WARNINGS_PER_REPEAT = 10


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
