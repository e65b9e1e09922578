"""The baseline: the single `model.py` that people write for this job. It uses nothing of steer.

NVIDIA's network on 65x320, three cameras and their mirror images from a generator, five epochs.
"""

import argparse
import csv
import math
import os
import platform
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

# Few such scripts set this, but steer does, and it makes training about twice as fast.
if platform.machine() in ("x86_64", "AMD64"):
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")

import cv2
import keras
import numpy as np
from keras import layers
from sklearn.model_selection import train_test_split

EPOCHS = 5
ROWS_PER_BATCH = 16  # of six images each
CORRECTIONS = (0.0, 0.2, -0.2)  # centre, left and right camera


def build_model() -> keras.Model:
    """Takes raw RGB frames, 160x320x3."""
    return keras.Sequential(
        [
            keras.Input((160, 320, 3)),
            layers.Cropping2D(((70, 25), (0, 0))),
            layers.Rescaling(1 / 255, offset=-0.5),
            layers.Conv2D(24, 5, strides=2, activation="relu"),
            layers.Conv2D(36, 5, strides=2, activation="relu"),
            layers.Conv2D(48, 5, strides=2, activation="relu"),
            layers.Conv2D(64, 3, activation="relu"),
            layers.Conv2D(64, 3, activation="relu"),
            layers.Flatten(),
            layers.Dense(100, activation="relu"),
            layers.Dense(50, activation="relu"),
            layers.Dense(10, activation="relu"),
            layers.Dense(1),
        ]
    )


def read_log(recording: Path) -> list[list[str]]:
    with open(recording / "driving_log.csv", newline="") as log:
        return [row for row in csv.reader(log) if row and row[0] != "center"]


def batches(recording: Path, rows: list[list[str]]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    while True:
        order = np.random.permutation(len(rows))
        for start in range(0, len(rows), ROWS_PER_BATCH):
            images, angles = [], []
            for row in (rows[i] for i in order[start : start + ROWS_PER_BATCH]):
                for path, correction in zip(row[:3], CORRECTIONS, strict=True):
                    file = recording / "IMG" / PureWindowsPath(path.strip()).name
                    image = cv2.imread(str(file), cv2.IMREAD_COLOR_RGB)
                    if image is None:
                        raise FileNotFoundError(file)
                    angle = float(row[3]) + correction
                    images += [image, cv2.flip(image, 1)]
                    angles += [angle, -angle]
            yield np.array(images), np.array(angles, np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, help="the folder with driving_log.csv and IMG/")
    parser.add_argument("--output", default="model.keras")
    args = parser.parse_args()

    keras.utils.set_random_seed(0)
    training, validation = train_test_split(read_log(args.recording), test_size=0.2)
    model = build_model()
    model.compile(optimizer="adam", loss="mse")
    model.fit(
        batches(args.recording, training),
        steps_per_epoch=math.ceil(len(training) / ROWS_PER_BATCH),
        validation_data=batches(args.recording, validation),
        validation_steps=math.ceil(len(validation) / ROWS_PER_BATCH),
        epochs=EPOCHS,
        shuffle=False,  # the generator does
        verbose=2,
    )
    model.save(args.output)


if __name__ == "__main__":
    main()
