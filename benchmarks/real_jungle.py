"""Replay real laps against their painted centre line, and count departures from the road.

    python -m benchmarks.real_jungle --model models/candidate --lap RECORDING LINE.csv [FIRST-LAST]

LINE.csv has the columns center (an image's name), centre_line_right_m and reliable (0 or 1).
"""

import argparse
import tempfile
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import pandas as pd
import PIL.Image
from tabulate import tabulate

from steer.base.errors import SteerError, run_main
from steer.car.camera import BONNET_ROW
from steer.car.images import Image
from steer.car.path import FOLLOWED_M, UNKNOWN, bearings_of
from steer.car.pilot import FIRST_CONTROLLER, RANGES_M, Autopilot, Bearings, points_of
from steer.car.rig import FRAME_HEIGHT, HALF_TRACK_M, TOP_SPEED_MPS
from steer.car.rollout import Observed, Pilot, State, rollout
from steer.dataset.frames import Frames, packing
from steer.dataset.table import CAMERAS, NO_FRAME
from steer.judge.drive import LEADS_S, DriveScore
from steer.judge.replay import ReferenceLine, ReplayWorld
from steer.models.resolve import resolve_model
from steer.params import parse_exclusion
from steer.pilot.network import Network, never_steering
from steer.project import Project
from steer.recordings.ledger import clip_numbers
from steer.recordings.stored import opened_sources
from steer.survey.picture import draw_line
from steer.survey.stretch import Stretch
from steer.video.overlay import MODEL, REFERENCE, TEXT

ROAD_WIDTH_M = 8.4  # between the jungle's edge lines, so a departure is 3.2 m from the middle
CLIP_GAP_S = 1.0
LINE_COLUMNS = ["center", "centre_line_right_m", "reliable"]


@dataclass(frozen=True)
class Lap:
    name: str
    rows: pd.DataFrame
    stretch: Stretch
    line: ReferenceLine

    @property
    def reliable_km(self) -> float:
        return float(self.stretch.steps_m[self.line.reliable[1:]].sum() / 1000)

    def world(self) -> ReplayWorld:
        return ReplayWorld(self.stretch, line=self.line)


class Sight(NamedTuple):
    time_s: float
    frame: Image
    line: Bearings


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--model", nargs="*", default=["models:/steer/Production"])
    add("--lap", nargs="+", action="append", required=True, help="RECORDING LINE.csv [FIRST-LAST]")
    add("--road-width", type=float, default=ROAD_WIDTH_M, metavar="METRES")
    add("--sheets", type=Path, metavar="FOLDER", help="draw the frames before each departure")
    args = parser.parse_args()
    if any(len(lap) not in (2, 3) for lap in args.lap):
        parser.error("write each lap as --lap RECORDING LINE.csv, and then FIRST-LAST if wanted")
    return args


def read_lap(
    pack: Path, road_width_m: float, recording: str, line_file: str, span: str = ""
) -> Lap:
    try:
        _, first, last = parse_exclusion(f"rows:{span}") if span else ("", 0, np.inf)
    except ValueError:
        raise SteerError(f"{span!r} is not a range of rows. Write it as 2200-7111.") from None
    try:
        line = pd.read_csv(line_file, usecols=LINE_COLUMNS, index_col="center")
    except (OSError, ValueError) as error:
        raise SteerError(
            f"cannot read {line_file} ({error}). Give a CSV of {', '.join(LINE_COLUMNS)}."
        ) from None
    with opened_sources(Path(recording)) as sources, packing(pack) as append:
        if len(sources) != 1:
            raise SteerError(f"{recording} holds {len(sources)} recordings. Name one of them.")
        log = sources[0].log().rows
        rows = log[(log["drop_reason"] == "") & log["row"].between(first, last)].join(
            line, "center"
        )
        if len(rows) < 2 or rows[LINE_COLUMNS].isna().any(axis=None):
            raise SteerError(
                f"{line_file} does not cover {recording} {span or 'whole'}. "
                "Give that recording's own line, and rows that both have."
            )
        if len(set(clip_numbers(rows["stamp_s"], CLIP_GAP_S))) > 1:
            raise SteerError(f"{recording} has a pause. Give the rows of one unbroken drive.")
        for camera in CAMERAS:
            jpegs = map(sources[0].image, rows[camera])
            rows[camera] = [append(jpeg) if jpeg else NO_FRAME for jpeg in jpegs]
    rows = rows[rows["center"] != NO_FRAME]
    rows = rows.assign(time_s=rows["stamp_s"])
    right_m, reliable = rows["centre_line_right_m"].to_numpy(), rows["reliable"].to_numpy() == 1
    name = Path(recording).resolve().name + f":{span}" * bool(span)
    stretch = Stretch(rows, Frames(pack))
    limit_m = np.full(len(rows), road_width_m / 2 - HALF_TRACK_M)
    return Lap(name, rows, stretch, ReferenceLine(right_m, reliable, limit_m))


def baselines(lap: Lap) -> Iterator[tuple[str, int]]:
    world = lap.world()
    for name, pilot in (
        ("pure pursuit of the line", Autopilot(lambda _: world.path(), TOP_SPEED_MPS, True)),
        ("never steering", never_steering(TOP_SPEED_MPS)),
    ):
        steps = rollout(world, pilot, blind=True)
        yield name, DriveScore.of(steps).departures


def bearing_errors_rad(lap: Lap, network: Network) -> Iterator[float]:
    """Of its path against the painted line where the pilot aims, on every fifth reliable frame."""
    stretch, centre, aim_m = lap.stretch, lap.world().centre, FIRST_CONTROLLER.lookahead_m
    ends = np.searchsorted(stretch.distance_m, stretch.distance_m + FOLLOWED_M)
    for row in np.flatnonzero(lap.line.reliable & (ends < len(stretch)))[::5]:
        ahead = centre[row : ends[row]] - stretch.points[row]
        line = bearings_of(ahead * np.exp(-1j * stretch.headings_rad[row]))
        path = network.path(stretch.frames[stretch.frame_numbers[row, 0]])
        yield abs(np.interp(aim_m, RANGES_M, path - line))


def departures(
    lap: Lap, pilot: Pilot, states: list[State] | None = None
) -> Iterator[tuple[str, list[Sight]]]:
    """Where each one was, and what the pilot saw LEADS_S before it. It fills in `states`."""
    world, frames = lap.world(), deque[tuple[Image, Bearings]](maxlen=1)
    observed = Observed(pilot, lambda frame: frames.append((frame, world.path())))
    recent: list[Sight] = []
    # Where the line is a guess there are interventions too, and those are not counted.
    for step in rollout(world, observed):
        row, now_s = lap.rows["row"].iloc[world.row], step.reached.time_s
        if states is not None:
            states.append(step.reached)
        recent = [sight for sight in recent if now_s - sight.time_s < 2 * LEADS_S[0]]
        recent.append(Sight(step.seen.time_s, *frames.pop()))
        if step.reached.off_road:
            ages_s = now_s - np.array([sight.time_s for sight in recent])
            side = "left" if step.reached.offset_m < 0 else "right"
            yield f"row {row}, to the {side}", [recent[abs(ages_s - s).argmin()] for s in LEADS_S]
        if step.intervened:
            recent = []


def line_and_time(states: pd.DataFrame) -> dict[str, Any]:
    """The offset is a mean over the metres on which the line is reliable."""
    metres = states["distance_m"].diff().fillna(0) * ~states["unsure"]
    offset_m = np.average(states["offset_m"], weights=metres)
    return {"right of the line, m": offset_m, "seconds": states["time_s"].iloc[-1]}


def contact_sheet(found: list[tuple[str, list[Sight]]], network: Network) -> Image:
    """A strip for each departure, with the model's path in blue and the painted line in orange."""
    strips = []
    for place, sights in found:
        frames = [sight.frame.copy() for sight in sights]
        for frame, sight in zip(frames, sights, strict=True):
            path = network.path(sight.frame) if network.predicts_path else UNKNOWN
            draw_line(frame, points_of(sight.line), REFERENCE)
            draw_line(frame, points_of(path), MODEL)
        strip = np.hstack(frames)
        strip[BONNET_ROW:] = 0
        cv2.putText(strip, place, (4, FRAME_HEIGHT - 7), cv2.FONT_HERSHEY_SIMPLEX, 0.5, TEXT)
        strips.append(strip)
    return np.vstack(strips)


def main() -> None:
    args = parse_arguments()
    models = [resolve_model(Project.find(), name) for name in args.model]
    for number, arguments in enumerate(args.lap, 1):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as pack:
            lap = read_lap(Path(pack), args.road_width, *arguments)
            drivers = {"offset_m": -lap.line.right_m, "distance_m": lap.stretch.distance_m}
            its = pd.DataFrame(
                drivers | {"time_s": lap.stretch.time_s, "unsure": ~lap.line.reliable}
            )
            rows = [{"driver": "the recorded one"} | line_and_time(its)]
            rows += [{"driver": who, "departures": count} for who, count in baselines(lap)]
            for place, model in enumerate(models, 1):
                network, states = Network(model.model_file), list[State]()
                found = list(departures(lap, network.pilot(TOP_SPEED_MPS, True), states))
                errors_rad = [*bearing_errors_rad(lap, network)] if network.predicts_path else []
                rows.append(
                    {"driver": model.label, "departures": len(found)}
                    | line_and_time(pd.DataFrame(states))
                    | {"error, mrad": 1000 * pd.Series(errors_rad).mean()}
                )
                if args.sheets and found:
                    args.sheets.mkdir(parents=True, exist_ok=True)
                    sheet = args.sheets / f"lap-{number}-model-{place}.png"
                    PIL.Image.fromarray(contact_sheet(found, network)).save(sheet)
                    print(f"{model.label} on {lap.name}: {sheet}")
        print(f"\n{lap.name}, with {lap.reliable_km:.2f} km of reliable line:")
        print(tabulate(rows, "keys", floatfmt=".2f"))


if __name__ == "__main__":
    run_main(main)
