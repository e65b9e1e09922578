"""How far the car is behind its commands, measured from the steering that it reports."""

from collections import deque

import numpy as np

REMEMBERED = 24  # commands: a second and a half at 15 Hz, or 0.4 s at 60
FORGETTING = 0.9  # per frame, so that a change of lag is followed within a second or two
ROUNDING = 1e-5  # of full lock, on the wire


class Lag:
    def __init__(self) -> None:
        self._sent = deque([0.0] * REMEMBERED, REMEMBERED)  # newest first
        self._mismatch = np.zeros(REMEMBERED)

    def send(self, steering: float) -> None:
        self._sent.appendleft(steering)

    def pending(self, wheel: float | None) -> list[float]:
        """The commands sent since the one in force, oldest first."""
        if wheel is None:
            return []
        sent = np.array(self._sent)
        misses = np.maximum(np.abs(sent - wheel) - ROUNDING, 0)
        self._mismatch = FORGETTING * self._mismatch + misses
        return sent[: self._mismatch.argmin()][::-1].tolist()
