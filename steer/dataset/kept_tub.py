"""A tub's measurements, kept so that it is measured only once."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from steer.calibration.measure import Measurement, measure, measure_tub
from steer.calibration.seen import GYROS, Seen
from steer.car.images import Image
from steer.dataset.frames import Frames
from steer.fingerprint import code_hash

MOTION = ["row", "clip", "time_s", "steering", "pedal", "speed_mps", *GYROS]


class KeptTub:
    """With no `scratch` folder, nothing is kept."""

    def __init__(self, rows: pd.DataFrame, frames: Frames, scratch: Path | None) -> None:
        self.rows, self._frames, self._numbers = rows, frames, rows["center"].tolist()
        digest = hashlib.sha256(code_hash(measure.__module__).encode())
        digest.update(rows[MOTION].to_csv().encode())
        for number in self._numbers:
            digest.update(frames.jpeg(number))
        self._key = digest.hexdigest()
        self._kept = joblib.Memory(scratch and scratch / "rigs", verbose=0).cache(
            _made, ignore=["make"]
        )
        self._in_hand: dict[str, Any] = {}

    def frame(self, position: int) -> Image:
        """Counted within this tub, since other tubs move its numbers in the pack."""
        return self._frames[self._numbers[position]]

    def seen_and_measured(self, given: Mapping[str, Any]) -> tuple[Seen, Measurement]:
        rows = self.rows[MOTION].assign(center=range(len(self.rows)))
        return self._once(given, lambda: measure_tub(rows, self.frame, given))

    def measured(self, given: Mapping[str, Any]) -> Measurement:
        return self.seen_and_measured(given)[1]

    def measured_again(self, given: Mapping[str, Any], camera: Mapping[str, Any]) -> Measurement:
        """From the same corners, with some values of another tub's rig."""
        seen = self.seen_and_measured(given)[0]
        return self._once((given, camera), lambda: measure(seen, self.frame, {**given, **camera}))

    def _once(self, values: object, make: Callable[[], Any]) -> Any:
        if (key := f"{self._key} {values!r}") not in self._in_hand:
            self._in_hand[key] = self._kept(key, make)
        return self._in_hand[key]


def _made(key: str, make: Callable[[], Any]) -> Any:
    return make()
