"""A recording's sessions, between which its camera may have been knocked or set up again."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from steer.calibration.camera import fitted_camera
from steer.calibration.motion import Explained
from steer.calibration.seen import Greys, Seen
from steer.car.rig import MOUNT, Rig

BREAK_S = 60.0
FEWEST_PAIRS = 400  # of a session whose mount can be measured
# A mount has moved if a value differs by more than two measurements of it do.
HORIZON_SHARE, TURNED_DEG = 0.035, 5.0


def sessions_of(pairs: pd.DataFrame) -> list[slice]:
    """One that is too short to measure stays with its neighbour."""
    moved, starts = np.r_[0, pairs["moving"].cumsum()], [0]
    for start in np.flatnonzero(pairs["time_s"].diff().abs() > BREAK_S).tolist():
        if min(moved[start] - moved[starts[-1]], moved[-1] - moved[start]) >= FEWEST_PAIRS:
            starts.append(start)
    return list(map(slice, starts, [*starts[1:], len(pairs)]))


def remounted(session: Seen, grey: Greys, usual: Explained, free: Sequence[str]) -> Explained:
    """`usual`, unless this session shows that the same lens pointed elsewhere."""
    own = fitted_camera(session, grey, usual.rig, [name for name in free if name in MOUNT])
    mount = pd.DataFrame([own.explained.rig.model_dump()])
    return own.explained if _has_moved(mount, usual.rig) else usual


def shows_another_mount(odometry: pd.DataFrame, rig: Rig) -> bool:
    return len(odometry) >= FEWEST_PAIRS and _has_moved(odometry, rig)


def _has_moved(mounts: pd.DataFrame, rig: Rig) -> bool:
    moves = mounts[MOUNT].to_numpy() - [getattr(rig, name) for name in MOUNT]
    return bool((np.abs(moves) > (HORIZON_SHARE * rig.height_px, TURNED_DEG, TURNED_DEG)).any())
