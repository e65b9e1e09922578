"""What one recording's frames show before any rig is fitted to them."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.calibration.controls import steering_sign, throttle_sign, usual_throttle
from steer.calibration.corners import WIDTH_PX, Corners, differ, follow, hidden_share, small_grey
from steer.calibration.ground import Grid
from steer.calibration.laps import thumbnail
from steer.car.images import Image
from steer.car.rig import Rig

Greys = Callable[[int], Image]  # a frame by its number, upright and as `small_grey` gives it

PAIRS_PER_JOB = 200
HIDING_FRAMES = 200
FEWEST_PAIRS = 50  # in which the car moves
HORIZON_GUESSES = (0.2, 0.35, 0.5)  # shares of the height
STILL_SHARE = 0.001  # of the frame's width
ENOUGH_PX, LONGEST_STRIDE = 5.5, 4
GYROS = ["gyro_x", "gyro_y", "gyro_z"]
AVERAGED = ["steering", "speed_mps", *GYROS]  # over the rows that are skipped


class Seen(NamedTuple):
    # The rows that another follows in their clip, with its `step_s` and whether the picture is
    # `moving`. The `pedal` is positive forward.
    pairs: pd.DataFrame
    corners: Corners  # in upright frames
    thumbnails: Grid  # of each pair's first frame
    rig: Rig  # what can be told without a fit

    def of_pairs(self, at: slice | NDArray[np.intp]) -> "Seen":
        return Seen(self.pairs.iloc[at], self.corners.of_pairs(at), self.thumbnails[at], self.rig)


def look_at(rows: pd.DataFrame, frame: Callable[[int], Image], given: Mapping[str, Any]) -> Seen:
    """`rows` each have a `center` frame. `given` has the frames' size, and what else is known."""
    rig = Rig.model_validate({"horizon_row": HORIZON_GUESSES[1] * given["height_px"], **given})
    pairs = _pairs_of(rows, _stride(_pairs_of(rows), greys(frame, rig)))
    corners, thumbnails, hidden_rows = _followed(pairs, greys(frame, rig), rig)

    pairs["moving"] = ~(_moved_px(corners).to_numpy() < STILL_SHARE * rig.width_px)
    # A row that starts no pair goes on as the one before it did.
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
    return Seen(pairs, corners, thumbnails, rig.model_copy(update=found | dict(given)))


def _pairs_of(rows: pd.DataFrame, stride: int = 1) -> pd.DataFrame:
    if stride > 1:
        places = rows.groupby("clip").cumcount()
        means = rows[AVERAGED].groupby([rows["clip"], places // stride]).transform("mean")
        rows = rows.assign(**means)[places % stride == 0]
    after = rows.groupby("clip")[["time_s", "center"]].shift(-1)
    pairs = rows.assign(step_s=after["time_s"] - rows["time_s"], next=after["center"])
    return pairs[pairs["step_s"] > 0].astype({"next": "int64"})


def _stride(pairs: pd.DataFrame, grey: Greys) -> int:
    """Frames of a slow car, or of a fast camera, differ too little unless some are skipped."""
    some = pairs[["center", "next"]].to_numpy()[:: len(pairs) // HIDING_FRAMES + 1]
    followed = Corners.of_all([follow(grey(one), grey(other), 0, WIDTH_PX) for one, other in some])
    moved_px = _moved_px(followed)[lambda px: px > STILL_SHARE * WIDTH_PX]
    if len(moved_px) < FEWEST_PAIRS:
        return 1
    return int(np.clip(ENOUGH_PX / moved_px.quantile(0.75), 1, LONGEST_STRIDE))


def _moved_px(corners: Corners) -> pd.Series:
    """In each pair, by the corners that move more than most."""
    return pd.DataFrame(corners.moved_px).where(corners.found).quantile(0.8, axis=1)


def upright(frame: Image, rig: Rig) -> Image:
    return np.ascontiguousarray(frame[::-1, ::-1]) if rig.upside_down else frame


def greys(frame: Callable[[int], Image], rig: Rig) -> Greys:
    return lambda number: small_grey(upright(frame(number), rig))


def _followed(pairs: pd.DataFrame, grey_of: Greys, rig: Rig) -> tuple[Corners, Grid, int]:
    """With the thumbnails, and the rows that the car itself hides."""
    hidden = _hidden_share(pairs, grey_of)

    def followed(start: int) -> list[tuple[Corners, Grid]]:
        grey = lru_cache(2)(grey_of)  # each serves twice
        numbers = pairs[["center", "next"]].to_numpy()[start : start + PAIRS_PER_JOB]
        return [
            (follow(grey(one), grey(other), hidden, rig.width_px), thumbnail(grey(one)))
            for one, other in numbers
        ]

    starts = range(0, len(pairs), PAIRS_PER_JOB)
    with ThreadPoolExecutor(usable_cores()) as pool:
        jobs = progress(pool.map(followed, starts), "following corners", len(starts))
        found = [each for job in jobs for each in job]
    corners = Corners.of_all([its for its, _ in found])
    return corners, np.array([its for _, its in found]), round(hidden * rig.height_px)


def _hidden_share(pairs: pd.DataFrame, grey_of: Greys) -> float:
    """From frames in which the car moves. In any others, and in too few, everything stays put."""
    some = pairs[["center", "next"]].to_numpy()[:: len(pairs) // HIDING_FRAMES + 1]
    greys = [(grey_of(one), grey_of(other)) for one, other in some]
    moving = [one for one, other in greys if differ(one, other)]
    return hidden_share(moving) if len(moving) >= FEWEST_PAIRS else 0.0
