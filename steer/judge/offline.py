"""Errors on held-out frames. They can expose a broken model, but cannot show that one drives."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.car.camera import CENTRE, LEFT, RIGHT, Camera
from steer.car.images import Image
from steer.car.warp import reproject
from steer.dataset.frames import Frames
from steer.dataset.table import NO_FRAME
from steer.pilot.network import predict

STRAIGHT_BELOW = 0.02
SIDE_FRAMES = 200  # enough for a mean


def offline_errors(recorded: NDArray[np.float64], model: NDArray[np.float64]) -> dict[str, float]:
    parts = {
        "": np.full(len(recorded), True),
        "left.": recorded <= -STRAIGHT_BELOW,
        "straight.": np.abs(recorded) < STRAIGHT_BELOW,
        "right.": recorded >= STRAIGHT_BELOW,
    }
    # The gate refuses a constant output, which is no fault where the driver's is constant too.
    errors = {"steering_std": float(model.std())} if recorded.std() > STRAIGHT_BELOW else {}
    for who, steering in (("", model), ("never_steer.", np.zeros_like(model))):
        errors[f"{who}mse"] = float(np.mean((steering - recorded) ** 2))
        for part, chosen in parts.items():
            if chosen.any():
                errors[f"{who}{part}mae"] = float(np.abs(steering - recorded)[chosen].mean())
    return errors


def label_errors(labels: NDArray[np.float64], model: NDArray[np.float64]) -> dict[str, float]:
    """Against what it was to learn, where that is known. A driver may steer far from it."""
    known = np.isfinite(labels)
    errors = {"label_mse": (model - labels)[known], "never_steer.label_mse": labels[known]}
    return {name: float(np.mean(its**2)) for name, its in errors.items() if known.any()}


def side_response(
    policy: Callable[[Image], float], frames: Frames, rows: pd.DataFrame
) -> dict[str, float]:
    """Steering back per metre of offset: on real side-camera frames, and on warped centre ones.

    Zero never recovers. A network that reads the warp's artefacts answers to the second alone.
    """
    both = rows[(rows["left"] != NO_FRAME) & (rows["right"] != NO_FRAME)]
    if both.empty:
        return {}
    both = both.iloc[:: max(1, len(both) // SIDE_FRAMES)]

    def warped_to(camera: Camera) -> NDArray[np.float64]:
        return predict(
            lambda frame: policy(reproject(frame, CENTRE, camera.x_m, 0.0)),
            frames.each(both["center"]),
        )

    changes = {
        "side": predict(policy, frames.each(both["left"]))
        - predict(policy, frames.each(both["right"])),
        "warp": warped_to(LEFT) - warped_to(RIGHT),
    }
    apart_m = RIGHT.x_m - LEFT.x_m
    return {f"{name}_response_per_m": float(c.mean() / apart_m) for name, c in changes.items()}
