"""Telling a picture that is sent again from a new one that looks the same.

Up to three messages circulate between Unity and a server, and those made in one rendered frame are
alike. But so are a standing car's frames, and no message has a number or a time.
"""

MOST_MESSAGES = 3  # for one picture: two open events and the greeting each start one
BURST_S = 0.01  # a frame's messages follow each other sooner than frames do
STANDING_MPS = 0.05


class Repeats:
    def __init__(self) -> None:
        self._picture: object = None
        self._alike = 0  # messages in a row
        self._messages = 0  # those of them that are taken for the latest picture

    def is_repeat(self, payload: object, speed_mps: float, idle_s: float) -> bool:
        """Call it for every message, with the speed and the silence that came before it."""
        picture = (
            (payload.get("image"), payload.get("speed")) if isinstance(payload, dict) else None
        )
        self._alike = self._alike + 1 if picture and picture == self._picture else 1
        self._picture = picture
        # Where the view stands still, only the pause tells one frame from the next.
        still = abs(speed_mps) < STANDING_MPS or self._alike > MOST_MESSAGES
        same_frame = self._alike > 1 and (idle_s < BURST_S or not still)
        repeat = same_frame and self._messages < MOST_MESSAGES
        self._messages = self._messages + 1 if repeat else 1
        return repeat
