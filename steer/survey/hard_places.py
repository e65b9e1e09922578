"""Where a person's lap passes a place at which a model failed with no true offset to say why.

A survey shares the model's mistake there, and the person does not, so their rows teach the most.
"""

import numpy as np
import pandas as pd

from steer.calibration.laps import comparable, thumbnails_of
from steer.dataset.frames import Frames
from steer.dataset.table import is_failure

APPROACH_S = 1.5, 3.0  # before a failure; nearer to it, the car is where no person drives
LEAST_LIKENESS = 0.8  # on average, between the approach and the most like frames of one pass
AS_LIKE = 0.05  # another lap's pass may be this much less like it than the best
AROUND_S = 4.0  # after the start of that pass: to the failure, and a little beyond


def at_hard_places(rows: pd.DataFrame, frames: Frames) -> pd.Series:
    """Of the recorded rows. Only those that a person drove for training are marked."""
    marked = pd.Series(False, rows.index)
    training = rows[rows["split"] == "train"]  # a held-out drive must not guide what is learnt
    laps, approaches = training[training["kind"] == "normal"], _approaches(training)
    if laps.empty or not approaches:
        return marked
    views = comparable(thumbnails_of(frames.each(pd.concat([laps, *approaches])["center"])))
    ends = np.cumsum([len(laps), *map(len, approaches)])
    of_laps, *of_approaches, _ = np.split(views, ends)
    passes = laps.groupby(["recording", "clip"]).ngroup()
    for approach in of_approaches:
        likeness = pd.DataFrame(of_laps @ approach.T, laps.index)
        # For each row, how well what follows it shows each frame of the approach, at any speed.
        ahead = likeness[::-1].rolling(2 * len(approach), 1).max()[::-1].mean(axis=1)
        is_start = ahead > max(LEAST_LIKENESS, ahead.max() - AS_LIKE)
        since_s = laps["time_s"] - laps["time_s"].where(is_start).groupby(passes).ffill()
        marked[since_s.index[since_s < AROUND_S]] = True
    return marked


def _approaches(rows: pd.DataFrame) -> list[pd.DataFrame]:
    found = []
    for _, clip in rows.groupby(["recording", "clip"]):
        for failed_s in clip.loc[is_failure(clip), "time_s"]:
            found.append(clip[(failed_s - clip["time_s"]).between(*APPROACH_S)])
    return [each for each in found if len(each)]
