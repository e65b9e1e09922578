"""A model on a whole recording: how it steers, and where it disagrees or departs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steer.browse.reel import Reel, listed_values
from steer.car.rig import TOP_SPEED_MPS
from steer.car.rollout import rollout
from steer.dataset.table import NO_FRAME, held_out
from steer.judge.replay import ReplayWorld, pieces_of
from steer.judge.road import surveyed_line
from steer.pilot.network import Network, pilot_for, predict

MOST_FRAMES = 4000  # that the model steers; the rows between are interpolated
LARGE_GAP = 0.25  # of full lock, averaged over
GAP_ROWS = 11  # about a second, in which a key's pulses average out


def try_model(reel: Reel, model_file: Path, report: Callable[[dict[str, Any]], None]) -> None:
    """Report the steering first, since the replay takes longer."""
    assert reel.frames
    rows, network = reel.rows, Network(model_file)
    seen = rows[rows["center"] != NO_FRAME]
    shown = seen.iloc[:: -(-len(seen) // MOST_FRAMES) or 1]
    steering = pd.Series(predict(network, reel.frames.each(shown["center"])), shown.index)
    steering = steering.reindex(rows.index).interpolate(limit_direction="both")
    gaps = (rows["steering"] - steering).rolling(GAP_ROWS, 1, center=True).mean().abs()
    large = gaps >= LARGE_GAP
    peaks = gaps[large].groupby((~large).cumsum()).idxmax()
    report({"steering": listed_values(steering, 3), "disagreements": peaks.tolist()})

    departures: list[int] = []
    # Every row, whatever its split, and the cut ones too: they may be restored.
    driven = held_out(rows.assign(split="test", cut=False), "test", skip_mishaps=True)
    for _, piece, stretch in pieces_of(driven, reel.frames, by_block=False):
        world = ReplayWorld(stretch, line=surveyed_line(piece, stretch))
        steps = rollout(world, pilot_for(network, TOP_SPEED_MPS, slow_for_bends=False))
        departures += piece.index[1:][np.array([s.reached.off_road for s in steps])].tolist()
    report({"departures": sorted(departures)})
