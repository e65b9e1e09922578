"""What a place where a model failed is like: in shadow, at a crest, or taken fast."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.car.camera import BONNET_ROW
from steer.car.images import decode_jpeg
from steer.car.motion import DRAG_PER_S, FASTEST_MPS, FULL_THROTTLE_MPS2, GRAVITY_MPS2
from steer.judge.drive import Intervention

SHADOW, CREST, SPEED = "shadow", "crest", "speed"
ROAD_ROWS, ROAD_COLUMNS = slice(80, BONNET_ROW), slice(60, 260)
DARK = 55  # of 255; sunlit asphalt is twice that
CREST_FALL = 0.15  # of the slope, within
CREST_M = 20.0
FAST = 1.25  # times the usual speed on that road


def traits_of(
    intervention: Intervention,
    along_m: NDArray[np.float64],
    slopes: NDArray[np.float64],
    usual_mps: float,
) -> list[str]:
    roads = [decode_jpeg(seen.jpeg)[ROAD_ROWS, ROAD_COLUMNS] for seen in intervention.frames]
    before_m = intervention.distance_m - along_m
    approach = slopes[(before_m >= 0) & (before_m < CREST_M) & np.isfinite(slopes)]
    found = {
        SHADOW: any((road.mean(axis=2) < DARK).mean() > 0.3 for road in roads),
        CREST: (np.maximum.accumulate(approach) - approach).max(initial=0) > CREST_FALL,
        SPEED: intervention.speed_mps > FAST * usual_mps,
    }
    return [trait for trait, holds in found.items() if holds]


def logged_slopes(rows: pd.DataFrame) -> NDArray[np.float64]:
    """What the hill must add to the throttle to give the logged speeds. NaN where it cannot say."""
    speed_mps, pedal = rows["speed_mps"], rows["pedal"]
    gained_mps2 = (speed_mps.shift(-2) - speed_mps.shift(2)) / rows["time_s"].diff(4).shift(-2)
    pushed_mps2 = FULL_THROTTLE_MPS2 * pedal - DRAG_PER_S * speed_mps
    free = (pedal >= 0) & (speed_mps < 0.97 * FASTEST_MPS) & pedal.any()
    slopes = (pushed_mps2.where(free).rolling(5, center=True).mean() - gained_mps2) / GRAVITY_MPS2
    return slopes.rolling(5, center=True).median().to_numpy()
