"""Pictures of a flat road whose every pixel follows from the camera's geometry."""

import numpy as np
import pandas as pd

from steer.car.camera import CENTRE, RECORDING_CAMERAS, turned_right
from steer.car.images import encode_jpeg
from steer.car.motion import DRAG_PER_S, FULL_THROTTLE_MPS2
from steer.car.pilot import Autopilot, Command
from steer.dataset.frames import Frames, packing
from steer.dataset.table import CAMERAS, MERGED_COLUMNS

SKY, ROAD = (90, 150, 220), (60, 60, 60)


def road_picture(camera=CENTRE, offset_m=0.0, heading_rad=0.0, curvature_per_m=0.0):
    """A dark plain under a blue sky, with a soft white line along the path."""
    columns, rows = np.meshgrid(np.arange(320), np.arange(160))
    turn = turned_right(heading_rad)
    rays = np.stack([columns, rows, np.ones_like(rows)], -1) @ (turn @ camera.pixel_to_ray).T
    ground = rays[..., 1] < 0
    reach = camera.height_m / np.maximum(-rays[..., 1], 1e-6)
    x_m = offset_m + (turn @ camera.position)[0] + reach * rays[..., 0]
    x_m -= curvature_per_m * (camera.z_m + reach * rays[..., 2]) ** 2 / 2
    plain = np.add(ROAD, 190 * np.exp(-((x_m / 0.3) ** 2))[..., None])
    return np.where(ground[..., None], plain, SKY).round().astype(np.uint8)


def line_column(image, row):
    """Where the white line crosses a row."""
    weights = np.maximum(image[row, :, 0].astype(float) - image[row, :, 0].min() - 20, 0)
    return np.average(np.arange(image.shape[1]), weights=weights)


def line_follower(frame):
    return (line_column(frame, 82) - line_column(_ON_THE_LINE, 82)) / 120


class Cruising(Autopilot):
    """Its throttle only makes up for the drag, so the car keeps the speed that it starts with."""

    def __init__(self, policy):
        super().__init__(policy, 0)

    def act(self, frame, speed_mps, dt_s, wheel=None):
        steering = super().act(frame, speed_mps, dt_s, wheel).steering
        return Command(steering, speed_mps * DRAG_PER_S / FULL_THROTTLE_MPS2)


def road_frames(folder):
    """Frames 0, 1 and 2: the three cameras of a car on the line."""
    with packing(folder) as append:
        for camera in RECORDING_CAMERAS:
            append(encode_jpeg(road_picture(camera), quality=98))
    return Frames(folder)


def road_rows(seconds=10, **columns):
    """A drive at 10 m/s and 10 Hz that sees `road_frames` all the way."""
    numbers = np.arange(seconds * 10 + 1)
    defaults = {
        "recording": "road", "kind": "normal", "row": numbers + 1, "time_s": numbers / 10,
        "steering": 0.0, "speed_mps": 10.0, **dict(zip(CAMERAS, range(3), strict=True)),
        "simulated": False, "clip": 0, "block": 0, "split": "train", "drop_reason": "",
    }  # fmt: skip
    rows = pd.DataFrame(defaults | columns).reindex(columns=list(MERGED_COLUMNS))
    rows = rows.astype(MERGED_COLUMNS)
    unsurveyed = dict.fromkeys(("curvature_per_m", "centre_error_m"), np.nan) | {"mishap": ""}
    rest = {name: columns.get(name, value) for name, value in unsurveyed.items()}
    return rows.assign(label=rows["steering"], follows="driver", **rest)


_ON_THE_LINE = road_picture()
