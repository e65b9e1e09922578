"""A model on a whole recording: how it steers, and where it disagrees or departs."""

from pathlib import Path
from typing import Any

import pandas as pd

from steer.browse.view import listed_values
from steer.car.rig import TOP_SPEED_MPS
from steer.car.rollout import rollout
from steer.dataset.frames import Frames
from steer.dataset.table import NO_FRAME, held_out
from steer.judge.replay import ReplayWorld, pieces_of
from steer.judge.road import surveyed_line
from steer.judge.seat import seated
from steer.pilot.donkeycar import replayable
from steer.pilot.network import predict

MOST_FRAMES = 4000  # that the model steers; the rows between are interpolated
LARGE_GAP = 0.25  # of full lock, averaged over
GAP_ROWS = 11  # about a second, in which a key's pulses average out


def steering_of(rows: pd.DataFrame, pack: Path, model_file: Path) -> dict[str, Any]:
    frames = Frames(pack)
    network = replayable(model_file).on(frames.rig)
    seen = rows[rows["center"] != NO_FRAME]
    shown = seen.iloc[:: -(-len(seen) // MOST_FRAMES) or 1]
    steering = pd.Series(
        predict(network, network.frames_in(frames).each(shown["center"])), shown.index
    )
    steering = steering.reindex(rows.index).interpolate(limit_direction="both")
    gaps = (rows["steering"] - steering).rolling(GAP_ROWS, 1, center=True).mean().abs()
    large = gaps >= LARGE_GAP
    peaks = gaps[large].groupby((~large).cumsum()).idxmax()
    return {"steering": listed_values(steering, 3), "disagreements": peaks.tolist()}


def departures_of(rows: pd.DataFrame, pack: Path, model_file: Path) -> dict[str, Any]:
    frames = Frames(pack)
    network = replayable(model_file).on(frames.rig)
    departures: list[int] = []
    # Every row, whatever its split, and the cut ones too: they may be restored.
    driven = held_out(rows.assign(split="test", cut=False), "test", skip_mishaps=True)
    for _, piece, stretch in pieces_of(driven, frames, by_block=False):
        world = ReplayWorld(stretch, line=surveyed_line(piece, stretch))
        steps = rollout(world, seated(network.pilot(TOP_SPEED_MPS, slow_for_bends=True), world))
        departures += piece.index[[world.row for step in steps if step.reached.off_road]].tolist()
    return {"departures": sorted(departures)}
