"""Frames to try an old model on: a few hundred recorded ones, or else some drawn roads."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from steer.car.images import Image, decode_jpeg
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.recordings.entries import list_entries

MOST_FRAMES = 300
FEWEST_FRAMES = 20
MOVING_MPS = 0.45


@dataclass(frozen=True)
class RecordedFrames:
    jpegs: list[bytes]
    steering: list[float]

    @property
    def sha256(self) -> str:
        return hashlib.sha256(b"".join(self.jpegs) + repr(self.steering).encode()).hexdigest()

    @property
    def can_correlate(self) -> bool:
        return len(self.steering) >= FEWEST_FRAMES and len(set(self.steering)) > 1

    def frames(self) -> list[Image]:
        return [decode_jpeg(jpeg) for jpeg in self.jpegs]


def recorded_sample(raw: Path) -> RecordedFrames:
    """Centre frames, evenly spread. It reads data/raw itself, so no stage need have run."""
    # Slow to import, and most drives are of no old model.
    from steer.recordings.source import image_problem
    from steer.recordings.stored import opened_recordings

    jpegs, steering = [], []
    with opened_recordings(list_entries(raw)) as recordings:
        tests = [each.source for each in recordings if each.description.test_only]
        usable = [each for each in recordings if not each.description.test_only]
        # A recovery steers away from the middle on purpose, which no model learns.
        laps = [each for each in usable if each.kind == "normal"] or usable
        driven = [
            (lap.source, row)
            for lap in laps
            for row in lap.log().records
            if not row.drop_reason and not row.speed_mps < MOVING_MPS  # a log may have no speed
        ]
        for number in np.linspace(0, len(driven) - 1, min(len(driven), MOST_FRAMES), dtype=int):
            source, row = driven[number]
            jpeg = source.image(row.center)
            if jpeg and not image_problem(jpeg) and all(t.image(row.center) != jpeg for t in tests):
                jpegs.append(jpeg)
                steering.append(row.steering)
    return RecordedFrames(jpegs, steering)


def drawn_frames() -> list[Image]:
    """Roads in the lake track's colours. Rendering real ones would take many seconds."""
    horizon, frames = 60, []
    for far_column in range(80, 241, 40):
        frame = np.full((FRAME_HEIGHT, FRAME_WIDTH, 3), (130, 135, 90), np.uint8)
        frame[:horizon] = (135, 165, 205)
        road = np.array(
            [(far_column - 25, horizon), (far_column + 25, horizon), (480, 160), (-160, 160)],
            np.int32,
        )
        cv2.fillPoly(frame, [road], (105, 105, 95))
        cv2.polylines(frame, [road[1:3], road[[3, 0]]], False, (215, 205, 160), 2)
        frames.append(frame)
    return frames
