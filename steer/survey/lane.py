"""The road of a car whose true size is not known: a lane round the survey's or the driver's line.

The surveyor knows only full-sized roads. On a printed track it finds the centre but not the width,
and a line of tape shows it no road at all.
"""

import numpy as np
import pandas as pd

from steer.car.path import paths_along
from steer.dataset.frames import Frames
from steer.dataset.table import BEARINGS, DRIVER, SURVEY, is_sure
from steer.survey.stretch import Stretch

HALF_WIDTH_M = 3.2  # replay then counts a departure 2 m from the lane's middle
LEAST_SURE_SHARE = 0.7
MOST_ASIDE_M = 0.5  # a driver who mostly keeps further to one side has chosen another line


def lane_of(clips: list[pd.DataFrame], survey: pd.DataFrame, frames: Frames) -> pd.DataFrame:
    """Of one recording's clips, whose rows `survey` has among others."""
    lane = survey.loc[pd.concat(clips).index].assign(half_width_m=HALF_WIDTH_M, reference=SURVEY)
    sure = is_sure(lane)
    if sure.mean() >= LEAST_SURE_SHARE and abs(lane["centre_m"][sure].median()) <= MOST_ASIDE_M:
        return lane
    # A path ends where the split changes, so that no training row learns of a held-out one.
    runs = (clip.groupby((clip["split"] != clip["split"].shift()).cumsum()) for clip in clips)
    stretches = (Stretch(run, frames) for its in runs for _, run in its)
    paths = [paths_along(its.points, its.headings_rad, its.distance_m) for its in stretches]
    lane[list(BEARINGS)] = np.concatenate(paths)
    return lane.assign(centre_m=0.0, centre_error_m=np.nan, reference=DRIVER)
