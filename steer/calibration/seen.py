"""What one recording's frames show before any rig is fitted to them."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.calibration.controls import steering_sign, throttle_sign, usual_throttle
from steer.calibration.corners import Corners, differ, follow, hidden_share, small_grey
from steer.car.images import Image
from steer.car.rig import Rig

PAIRS_PER_JOB = 200
HIDING_FRAMES = 200
FEWEST_PAIRS = 50  # in which the car moves
HORIZON_GUESSES = (0.2, 0.35, 0.5)  # shares of the height
STILL_SHARE = 0.001  # of the frame's width


class Seen(NamedTuple):
    # The rows that another follows in their clip, with its `step_s` and whether the picture is
    # `moving`. The `pedal` is positive forward.
    pairs: pd.DataFrame
    corners: Corners  # in upright frames
    rig: Rig  # what can be told without a fit


def look_at(rows: pd.DataFrame, frame: Callable[[int], Image], given: Mapping[str, Any]) -> Seen:
    """`rows` each have a `center` frame. `given` has the frames' size, and what else is known."""
    after = rows.groupby("clip")[["time_s", "center"]].shift(-1)
    pairs = rows.assign(step_s=after["time_s"] - rows["time_s"], next=after["center"])
    pairs = pairs[pairs["step_s"] > 0].astype({"next": "int64"})
    rig = Rig.model_validate({"horizon_row": HORIZON_GUESSES[1] * given["height_px"], **given})
    corners, hidden_rows = _followed(pairs, lambda n: small_grey(upright(frame(n), rig)), rig)

    moved_px = pd.DataFrame(corners.moved_px, pairs.index).where(corners.found)
    pairs["moving"] = ~(moved_px.quantile(0.8, axis=1) < STILL_SHARE * rig.width_px)
    # A clip's last row has no pair, and goes on as the one before it did.
    driven = rows[pairs["moving"].astype(float).reindex(rows.index).ffill() != 0]
    forward = throttle_sign(driven["pedal"], pd.Series(corners.spreading, pairs.index))
    pairs["pedal"] *= forward
    shifts_px = pd.DataFrame((corners.before - corners.after)[..., 0], pairs.index)
    turns = shifts_px.where(corners.found).median(axis=1)[pairs["moving"] & (pairs["pedal"] >= 0)]
    found = {
        "hidden_rows": hidden_rows,
        "steering_sign": steering_sign(pairs["steering"], turns),
        "throttle": forward * usual_throttle(driven.assign(pedal=forward * driven["pedal"])),
    }
    return Seen(pairs, corners, rig.model_copy(update=found | dict(given)))


def upright(frame: Image, rig: Rig) -> Image:
    return np.ascontiguousarray(frame[::-1, ::-1]) if rig.upside_down else frame


def _followed(
    pairs: pd.DataFrame, grey_of: Callable[[int], Image], rig: Rig
) -> tuple[Corners, int]:
    """And the rows that the car itself hides."""
    hidden = _hidden_share(pairs, grey_of)

    def followed(start: int) -> list[Corners]:
        grey = lru_cache(2)(grey_of)  # each serves twice
        numbers = pairs[["center", "next"]].to_numpy()[start : start + PAIRS_PER_JOB]
        return [follow(grey(one), grey(other), hidden, rig.width_px) for one, other in numbers]

    starts = range(0, len(pairs), PAIRS_PER_JOB)
    with ThreadPoolExecutor(usable_cores()) as pool:
        jobs = progress(pool.map(followed, starts), "following corners", len(starts))
        found = [corners for job in jobs for corners in job]
    return Corners.of_all(found), round(hidden * rig.height_px)


def _hidden_share(pairs: pd.DataFrame, grey_of: Callable[[int], Image]) -> float:
    """From frames in which the car moves. In any others, and in too few, everything stays put."""
    some = pairs[["center", "next"]].to_numpy()[:: len(pairs) // HIDING_FRAMES + 1]
    greys = [(grey_of(one), grey_of(other)) for one, other in some]
    moving = [one for one, other in greys if differ(one, other)]
    return hidden_share(moving) if len(moving) >= FEWEST_PAIRS else 0.0
