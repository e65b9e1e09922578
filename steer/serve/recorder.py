"""Writing drives as a recording. A thread does it, so that a slow disk delays no reply."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from steer.base.errors import SteerError
from steer.car.pilot import Command
from steer.recordings.drive import FORMAT, START, UdacityDrive
from steer.serve.wire import Telemetry

WRITE_EVERY_S = 0.1  # so a kill loses this much at the most
MOST_WAITING = 3000  # frames, which take about 50 MB
IDLE_S = 2.0  # after which a car gives the recording up to another
LOCK = ".recording.lock"


class Recorder:
    """It records one car at a time. A folder that has earlier drives gains the new ones."""

    def __init__(self, folder: Path, form: type[UdacityDrive], warn: Callable[[str], None]) -> None:
        """Only checks: nothing is touched until `running`."""
        self.folder, self._warn = folder, warn
        self._log, self._images = folder / form.log_file, folder / form.image_folder
        if any(path.is_file() for path in (folder, *folder.parents)):
            raise SteerError(f"a file is in the way of the folder {folder}. Give another --record.")
        if any(folder.glob("[!.]*")) and not self._log.is_file():
            raise SteerError(f"{folder} holds something else. Give --record a new folder.")
        self._waiting: deque[tuple[dict[str, Any], bytes]] = deque()
        self._drive: object = None
        self._heard_s = self._stamp_s = self._began_s = 0.0

    def frame(
        self, drive: object, model: str, time_s: float, seen: Telemetry, command: Command
    ) -> None:
        """`time_s` is that drive's own, which may run faster than the clock."""
        if drive is not self._drive:
            if time.monotonic() - self._heard_s < IDLE_S:
                self._warn("a second car is not recorded while the first drives.")
                return
            self._drive, self._began_s = drive, max(time.time(), self._stamp_s + IDLE_S) - time_s
            self._waiting.append(({"event": START, "format": FORMAT, "model": model}, b""))
        self._heard_s, self._stamp_s = time.monotonic(), self._began_s + time_s
        if len(self._waiting) > MOST_WAITING:
            self._warn(f"the disk is too slow, so frames are left out of {self.folder}.")
            return
        numbers = {"stamp_s": self._stamp_s, "speed_mps": seen.speed_mps, "cte": seen.cte}
        self._waiting.append((numbers | {"wheel": seen.wheel, **command._asdict()}, seen.jpeg))

    def event(self, drive: object, event: str) -> None:
        if drive is self._drive:
            self._waiting.append(({"event": event}, b""))

    def end(self, drive: object) -> None:
        if drive is self._drive:
            self._drive, self._heard_s = None, 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            self._images.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / LOCK).acquire(timeout=0)
            log = self._log.open("a+b", buffering=0)
        except Timeout:
            raise SteerError(f"another server records in {self.folder}. Give another.") from None
        except OSError as error:
            raise SteerError(f"cannot record ({error}). Give --record another folder.") from None
        stop = threading.Event()
        writer = threading.Thread(target=self._write_until, args=(stop, log))
        with lock, log:
            writer.start()
            try:
                yield
            finally:
                stop.set()
                writer.join()

    def _write_until(self, stop: threading.Event, log: BinaryIO) -> None:
        gap = b"\n" if log.tell() else b""  # a kill, or a full disk, may have torn the last line
        while self._waiting or not stop.is_set():
            stop.wait(WRITE_EVERY_S)
            while self._waiting:
                fields, jpeg = self._waiting.popleft()
                try:
                    if jpeg:  # first, so that no row names an image that is not there
                        fields["image"] = f"{time.time_ns()}-{log.tell()}.jpg"
                        (self._images / fields["image"]).write_bytes(jpeg)
                    log.write(gap + json.dumps(fields).encode() + b"\n")
                    gap = b""
                except OSError as error:
                    gap = b"\n"
                    self._warn(f"cannot record in {self.folder} ({error.strerror}). Driving on.")
