"""A model on a whole recording: how it steers, where it disagrees, and where it goes in replay."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steer.browse.view import listed_values
from steer.car.pilot import MPS_PER_MPH
from steer.car.rollout import Pilot, rollout
from steer.car.scale import scale_of
from steer.dataset.frames import Frames
from steer.dataset.table import NO_FRAME, PILOTED, held_out, is_judged, lane_width_m
from steer.judge.replay import ReplayWorld, pieces_of
from steer.judge.road import surveyed_line
from steer.judge.seat import seated
from steer.params import Params
from steer.pilot.donkeycar import replayable, steering_on
from steer.recordings.ledger import BESIDE_VALIDATION

MOST_FRAMES = 4000  # that the model steers; the rows between are interpolated
LARGE_GAP = 0.25  # of full lock, averaged over
GAP_ROWS = 11  # about a second, in which a key's pulses average out
MOST_DISAGREEMENTS = 5
POSE = ["aside_m", "turned_rad", "offset_m"]  # the first two are from the recorded car's


def steering_of(rows: pd.DataFrame, pack: Path, model_file: Path) -> dict[str, Any]:
    """With the first and last position of the largest disagreements, and their sizes."""
    frames = Frames(pack)
    network = replayable(model_file).on(frames.rig)
    seen = rows[rows["center"] != NO_FRAME]
    shown = seen.iloc[:: -(-len(seen) // MOST_FRAMES) or 1]
    steering = steering_on(network, frames, shown["center"])
    model = pd.Series(steering, shown.index).reindex(rows.index).interpolate(limit_direction="both")
    gaps = (rows["steering"] - model).rolling(GAP_ROWS, 1, center=True).mean().abs()
    is_large = (gaps >= LARGE_GAP) & rows["drop_reason"].isin(["", BESIDE_VALIDATION])
    runs = [its for _, its in gaps[is_large].groupby((~is_large).cumsum())]
    largest = sorted(runs, key=lambda its: -its.sum())[:MOST_DISAGREEMENTS]
    spans = [[int(its.index[0]), int(its.index[-1]), round(its.sum(), 1)] for its in largest]
    return {"steering": listed_values(model, 3), "disagreements": spans}


def replay_of(rows: pd.DataFrame, pack: Path, model_file: Path, params: Params) -> dict[str, Any]:
    """Its POSE at each row, and each departure's position and side."""
    frames, settings = Frames(pack), params.evaluate
    network = replayable(model_file).on(frames.rig)
    pilot = network.pilot(settings.speed_mph * MPS_PER_MPH, settings.slow_for_bends)
    tried = [
        pd.concat([_NO_STEPS, *_drives(rows, frames, pilot, params, share)])
        for share in frames.rig.speed_shares
    ]
    steps = max(tried, key=lambda its: its["departs"].sum())  # as the gate takes the worse bound
    departures = steps[steps["departs"]]
    # A row at which the car left keeps that pose, and not the one that it was put back in.
    poses = pd.concat([departures, steps])[POSE].groupby(level=0).first().reindex(rows.index)
    poses = poses.interpolate(limit=3, limit_area="inside")
    offset = scale_of(frames.rig, lane_width_m(rows)).offset
    sides = np.where(departures["offset_m"] > 0, "right", "left")
    return {
        "departures": sorted(zip(departures.index.tolist(), sides.tolist(), strict=True)),
        "aside_m": listed_values(poses["aside_m"], 2),
        "turned_rad": listed_values(poses["turned_rad"], 3),
        "offset": listed_values(offset.factor * poses["offset_m"], offset.digits),
    }


_NO_STEPS = pd.DataFrame(columns=POSE, dtype=float).assign(departs=False)


def _drives(
    rows: pd.DataFrame, frames: Frames, pilot: Pilot, params: Params, speed_share: float
) -> Iterator[pd.DataFrame]:
    """Held-out rows are driven as the judges drive them, so that the report finds the same."""
    skip = params.evaluate.skip_mishaps
    judged = [held_out(rows, split, skip) for split in ("validation", "test")]
    is_held_out = rows.index.isin(pd.concat(judged).index)
    # The cut rows are among the others, since they may be restored.
    others = rows.assign(split="test", cut=False, clip=rows["clip"] + is_held_out.cumsum())
    others = others[~is_held_out & ((rows["kind"] != PILOTED) | is_judged(rows))]
    others = held_out(others.replace({"drop_reason": {BESIDE_VALIDATION: ""}}), "test", True)
    for its, by_block in zip([*judged, others], (True, False, False), strict=True):
        for _, piece, stretch in pieces_of(its, frames, by_block, speed_share):
            line = surveyed_line(piece, stretch)
            steps = _steps(ReplayWorld(stretch, line=line, follow=params.filter.follow), pilot)
            yield steps.set_axis(piece.index[steps.index])


def _steps(world: ReplayWorld, pilot: Pilot) -> pd.DataFrame:
    steps = [
        (
            world.row,
            *world.pose,
            step.reached.offset_m + world.aim_m[world.row],
            step.reached.off_road,
        )
        for step in rollout(world, seated(pilot, world))
    ]
    return pd.DataFrame(steps, columns=["at", *POSE, "departs"]).set_index("at")
