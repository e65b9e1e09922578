"""Saving what the car saw, as the course's drive.py does."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from steer.base.errors import SteerError

_FRAME_NAME = re.compile(r"\d{4}(_\d\d){5}_\d{3}\.jpg")


class FrameFolder:
    def __init__(self, folder: Path, overwrite: bool, warn: Callable[[str], None]) -> None:
        """Only checks: nothing is touched until `open`."""
        self.folder, self._overwrite, self._warn = folder, overwrite, warn
        self._last_ms = 0
        if folder.exists() and not folder.is_dir():
            raise SteerError(f"{folder} is a file. Name a folder for the frames.")
        if folder.exists() and any(folder.iterdir()) and not overwrite:
            raise SteerError(
                f"{folder} already has files. Name another folder, or add --overwrite to "
                "replace the frames in it."
            )

    def open(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for path in self.folder.iterdir():
                if self._overwrite and _FRAME_NAME.fullmatch(path.name) and path.is_file():
                    path.unlink()
        except OSError as error:
            raise SteerError(f"cannot save frames ({error}). Name another folder.") from None

    def save(self, jpeg: bytes) -> None:
        # Names stay unique and in order when frames share a millisecond or the clock steps back.
        self._last_ms = max(time.time_ns() // 1_000_000, self._last_ms + 1)
        stamp = datetime.fromtimestamp(self._last_ms // 1000, UTC)
        path = self.folder / f"{stamp:%Y_%m_%d_%H_%M_%S}_{self._last_ms % 1000:03}.jpg"
        try:
            path.write_bytes(jpeg)
        except OSError as error:
            self._warn(f"cannot save frames in {self.folder} ({error.strerror}). Driving on.")
            with suppress(OSError):
                path.unlink()
