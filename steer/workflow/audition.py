"""A short validation drive, for choosing among a training's epochs."""

from pathlib import Path

import pandas as pd

from steer.car.rig import MPS_PER_MPH
from steer.car.rollout import Pilot
from steer.dataset.frames import Frames
from steer.judge.drive import drive_all, total
from steer.judge.replay import STARTS, block_courses
from steer.judge.track import track_courses
from steer.pilot.network import Network, pilot_for
from steer.sim.scenarios import scenarios

# Fixed, so that changing how a model is evaluated never retrains it.
TRACKS = 3
TRACK_M = 300
SPEED_MPS = 30 * MPS_PER_MPH


def audition(
    model_file: Path, validation_rows: pd.DataFrame, frames: Frames, trained_on_simulated: bool
) -> list[float]:
    """Interventions at 1 m, then mean offset, under each judge that would gate; less is better."""

    def new_pilot() -> Pilot:
        return pilot_for(Network(model_file), SPEED_MPS, slow_for_bends=False)

    drives = []
    courses = block_courses(validation_rows[~validation_rows["simulated"]], frames)[:: len(STARTS)]
    if courses:
        drives.append(drive_all(courses, new_pilot, "replay"))
    if trained_on_simulated or not courses:
        drives.append(
            drive_all(
                track_courses(scenarios("validation", TRACKS), TRACK_M, SPEED_MPS),
                new_pilot,
                "tracks",
            )
        )
    scores = [total(drive.strict for drive in judged) for judged in drives]
    return [*(s.interventions for s in scores), *(s.mean_offset_m for s in scores)]
