"""Driving a model as the judges do, and turning each step into a frame of `steer video`."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from steer.base.errors import SteerError
from steer.car.camera import CENTRE, DRIVING, Camera
from steer.car.images import Image
from steer.car.rollout import NO_PICTURE, Observed, Pilot, Step, World, rollout
from steer.car.scale import FULL_SIZE, Scale, scale_of
from steer.dataset.frames import Frames
from steer.dataset.table import NO_FRAME, SNAPSHOT, held_out, lane_width_m
from steer.judge.replay import LIMIT_M, ReplayWorld, pieces_of
from steer.judge.seat import seated
from steer.judge.track import WiredWorld
from steer.params import parse_exclusion
from steer.recordings.ledger import END_OF_CLIP
from steer.sim.drivers import Expert
from steer.sim.scenarios import Scenario
from steer.sim.world import RATE_HZ
from steer.survey.stretch import Stretch
from steer.video.overlay import VideoFrame

ALARM_S = 1.0  # how long an intervention is announced


@dataclass(frozen=True)
class FilmedDrive:
    """One unbroken drive, and whom the model is held against."""

    world: World
    camera: Camera
    limit_m: float
    reference: str
    note: Callable[[], tuple[str, float]]  # the place, and the reference's steering there
    scale: Scale = FULL_SIZE


def track_drive(
    scenario: Scenario, distance_m: float, speed_mps: float, delay_s: float
) -> FilmedDrive:
    world = WiredWorld(scenario, distance_m, speed_mps, delay_s)
    expert = Expert(world, speed_mps)

    def note() -> tuple[str, float]:
        place = f"track {scenario.name}, {world.position.along_m:,.0f} m"
        return place, expert.act(NO_PICTURE, speed_mps, 0.0).steering

    return FilmedDrive(world, DRIVING, math.inf, "expert", note)


def replay_drives(rows: pd.DataFrame, frames: Frames, stretch: str) -> list[FilmedDrive]:
    """Of "recording", of "recording:first-last", or for "" of the blocks that the judge drives."""
    chosen = _stretch(rows, stretch) if stretch else held_out(rows, "validation")
    pieces, lane_m = pieces_of(chosen, frames, not stretch), lane_width_m(chosen)
    drives = [_replay_drive(piece, its, lane_m) for _, piece, its in pieces]
    if not drives:
        raise SteerError(
            f"{stretch or 'the validation split'} has no driving to replay. Name a recording and "
            "rows that it has, as in --replay lake:120-480, or leave --replay out for a track."
        )
    return drives


def _stretch(rows: pd.DataFrame, stretch: str) -> pd.DataFrame:
    driven = rows[(rows["kind"] != SNAPSHOT) & (rows["center"] != NO_FRAME)]
    driven = driven[driven["drop_reason"] != END_OF_CLIP]  # its pose is not the drive's
    names = list(driven["recording"].unique())
    name, first, last = stretch, 0, math.inf
    if stretch not in names:
        with suppress(ValueError):
            name, first, last = parse_exclusion(stretch)
    if name not in names:
        raise SteerError(
            f"the merged data has no recording {name!r}. It has: {', '.join(names) or 'none'}. "
            "Write NAME or NAME:FIRST-LAST, and after `steer add` run `dvc repro merge`."
        )
    return driven[(driven["recording"] == name) & driven["row"].between(first, last)]


def _replay_drive(piece: pd.DataFrame, stretch: Stretch, lane_m: float) -> FilmedDrive:
    world = ReplayWorld(stretch)

    def note() -> tuple[str, float]:
        row = piece.iloc[world.row]
        return f"replay of {row['recording']}, row {row['row']} ({row['split']})", row["steering"]

    return FilmedDrive(world, CENTRE, LIMIT_M, "driver", note, scale_of(stretch.frames.rig, lane_m))


def video_frames(drives: Iterable[FilmedDrive], pilot: Pilot, model: str) -> Iterator[VideoFrame]:
    """At RATE_HZ in real time, whatever a recording's rate: frames are repeated or left out."""
    interventions = 0
    for drive in drives:
        ticks, intervened_s = 0, -math.inf
        for step, frame, place, reference_steering in _witnessed(drive, pilot):
            video_frame = VideoFrame(
                view=frame,
                camera=drive.camera,
                caption=f"{place}  ·  {model}",
                steering=step.command.steering,
                reference=drive.reference,
                reference_steering=reference_steering,
                offset_m=step.seen.offset_m,
                speed_mps=step.seen.speed_mps,
                interventions=interventions,
                just_intervened=step.seen.time_s - intervened_s < ALARM_S,
                event="departure" if math.isinf(drive.limit_m) else "intervention",
                scale=drive.scale,
            )
            while ticks < round(step.reached.time_s * RATE_HZ):
                ticks += 1
                yield video_frame
            if step.intervened:
                interventions, intervened_s = interventions + 1, step.reached.time_s


def _witnessed(drive: FilmedDrive, pilot: Pilot) -> Iterator[tuple[Step, Image, str, float]]:
    """Each step, with how things stood before it, since a rollout yields after the move."""
    seen: list[tuple[Image, str, float]] = []
    noting = Observed(seated(pilot, drive.world), lambda frame: seen.append((frame, *drive.note())))
    for step in rollout(drive.world, noting, drive.limit_m):
        yield step, *seen.pop()
