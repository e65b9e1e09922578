"""How far the car is behind its commands, measured from the steering that it reports."""

from collections import deque

import numpy as np

REMEMBERED = 96  # commands, one for each picture: over half a second even at 144 Hz
ROUNDING = 1e-5  # of full lock, on the wire
FORGETTING = 0.9  # per frame, so that a change of lag is followed within a second
ENOUGH_VOTES = 2.5  # three echoes in a row; one may be chance, and some clients echo nothing


class Lag:
    def __init__(self) -> None:
        self._sent = deque([np.nan] * REMEMBERED, REMEMBERED)  # newest first
        self._lasted_s = deque([0.0] * REMEMBERED, REMEMBERED)  # each, until the next
        self._votes = np.zeros(REMEMBERED)

    def send(self, steering: float) -> None:
        self._sent.appendleft(steering)

    def pending(self, wheel: float | None, dt_s: float) -> list[tuple[float, float]]:
        """The commands sent since the one in force, oldest first, and how long each will last."""
        self._lasted_s.appendleft(dt_s)
        if wheel is None:
            return []
        echoed = np.abs(np.array(self._sent) - wheel) < ROUNDING
        self._votes = FORGETTING * self._votes + echoed
        behind = self._votes.argmax() if self._votes.max() > ENOUGH_VOTES else 0
        return [(self._sent[back], self._lasted_s[back]) for back in reversed(range(behind))]
