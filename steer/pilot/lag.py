"""How far the car is behind its commands, measured from the steering that it reports."""

from collections import deque

import numpy as np

REMEMBERED = 24  # commands: a second and a half at 15 Hz, or 0.4 s at 60
ROUNDING = 1e-5  # of full lock, on the wire
FORGETTING = 0.9  # per frame, so that a change of lag is followed within a second
ENOUGH_VOTES = 2.5  # three echoes in a row; one may be chance, and some clients echo nothing


class Lag:
    def __init__(self) -> None:
        self._sent = deque([np.nan] * REMEMBERED, REMEMBERED)  # newest first
        self._votes = np.zeros(REMEMBERED)

    def send(self, steering: float) -> None:
        self._sent.appendleft(steering)

    def pending(self, wheel: float | None) -> list[float]:
        """The commands sent since the one in force, oldest first."""
        if wheel is None:
            return []
        sent = np.array(self._sent)
        self._votes = FORGETTING * self._votes + (np.abs(sent - wheel) < ROUNDING)
        behind = self._votes.argmax() if self._votes.max() > ENOUGH_VOTES else 0
        return sent[:behind][::-1].tolist()
