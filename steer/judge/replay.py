"""The replay judge: a virtual car drives beside the recorded path, on the user's own frames."""

import cmath
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.car.images import Image
from steer.car.path import FOLLOWED_M, bearings_of
from steer.car.pilot import Bearings, Command, Points, curvature_of
from steer.car.rollout import State
from steer.dataset.frames import Frames
from steer.dataset.table import NOTHING, rests_on
from steer.judge.drive import Course, Drive, total
from steer.judge.pictures import Pictures
from steer.survey.stretch import Stretch

LIMIT_M = 2.0  # the reference is the recorded path, which itself wanders about a metre
STARTS = ((0.0, 0.0), (-0.5, 0.0), (0.5, 0.0), (0.0, -0.03), (0.0, 0.03))  # offset_m, heading_rad

TANGENT_M = 2.0  # a line's direction is taken from this far each way, since its points are noisy
MOST_STEPS = 3.0  # of the recorded car's, in one of the virtual car's; a hairpin's outside needs 2


@dataclass(frozen=True)
class ReferenceLine:
    """The middle of the road, for each row of a stretch."""

    right_m: NDArray[np.float64]  # of the recorded car; where it is not reliable, a guess
    reliable: NDArray[np.bool_]
    limit_m: NDArray[np.float64]  # the offset that ends a drive: where a wheel meets the edge


class ReplayWorld:
    """The car keeps abreast of the recorded one, a row a step; only its steering is the pilot's.

    Offsets are from `line`, or else from the recorded path. Past the line's limit the car is off
    the road where the line is reliable, and only astray elsewhere.
    """

    def __init__(
        self,
        stretch: Stretch,
        offset_m: float = 0.0,
        heading_rad: float = 0.0,
        line: ReferenceLine | None = None,
    ) -> None:
        self.stretch, self._start = stretch, (offset_m, heading_rad)
        self.centre, self.directions = stretch.points, np.exp(1j * stretch.headings_rad)
        count = len(stretch)
        self.line = line or ReferenceLine(
            np.zeros(count), np.ones(count, bool), np.full(count, np.inf)
        )
        if line is not None:
            self.centre = self.centre + 1j * line.right_m * self.directions
            self.directions = _directions_of(self.centre, stretch)
        rig, step_s = stretch.frames.rig, stretch.duration_s / max(1, (stretch.steps_m > 0).sum())
        self._lag_rows = round(rig.lag_s / step_s) if step_s else 0
        self.reset()

    def reset(self) -> State:
        self._row = 0
        return self._place(*self._start)

    def recentre(self) -> State:
        return self._place(0.0, 0.0)

    def step(self, command: Command) -> State:
        self._pending.append(curvature_of(command.steering))
        curvature_per_m = self._pending.popleft()
        recorded_m = self.stretch.steps_m[self._row]
        self._row += 1
        # To come abreast takes further on the outside of a bend, or when crossing the road.
        chord = cmath.rect(1, self._heading_rad + curvature_per_m * recorded_m / 2)
        gain = max((chord / self.directions[self._row]).real, 1 / MOST_STEPS)
        step_m = min(max(0.0, -self._from_line().real / gain), MOST_STEPS * recorded_m)
        self._point += cmath.rect(step_m, self._heading_rad + curvature_per_m * step_m / 2)
        self._heading_rad += curvature_per_m * step_m
        return self.state()

    def frame(self) -> Image:
        return self._pictures.seen_from(self._point, self._heading_rad, self._row)

    def path(self, other: "ReplayWorld | None" = None) -> Bearings:
        """Its line ahead of the car, or another world's on this stretch, carried past its end."""
        distance_m, of = self.stretch.distance_m, other or self
        end = np.searchsorted(distance_m, distance_m[self._row] + FOLLOWED_M, "right") - 1
        beyond = of.centre[end] + np.arange(1, FOLLOWED_M) * of.directions[end]
        points = np.r_[of.centre[self._row : end + 1], beyond]
        return bearings_of((points - self._point) * cmath.rect(1, -self._heading_rad))

    @cached_property
    def _pictures(self) -> Pictures:
        """Built at the first frame, since a blind drive needs none."""
        return Pictures(self.stretch)

    def _place(self, offset_m: float, heading_rad: float) -> State:
        direction = self.directions[self._row]
        self._point = self.centre[self._row] + 1j * offset_m * direction
        self._heading_rad = cmath.phase(direction) + heading_rad
        # Until the pilot's first command reaches the wheels, they follow the driver's.
        self._pending = deque(self.stretch.curvatures_per_m[self._row :][: self._lag_rows].tolist())
        return self.state()

    def _from_line(self) -> complex:
        """Metres ahead of this row's point of the line, plus j times metres to its right."""
        return (self._point - self.centre[self._row]) / self.directions[self._row]

    def state(self) -> State:
        stretch, row, offset_m = self.stretch, self._row, float(self._from_line().imag)
        beyond, reliable = abs(offset_m) > self.line.limit_m[row], self.line.reliable[row]
        return State(
            time_s=float(stretch.time_s[row]),
            distance_m=float(stretch.distance_m[row]),
            speed_mps=float(stretch.speed_mps[row]),
            offset_m=offset_m,
            off_road=bool(beyond and reliable),
            finished=row == len(stretch) - 1,
            unsure=not reliable,
            astray=bool(beyond and not reliable),
        )


def _directions_of(line: Points, stretch: Stretch) -> Points:
    behind, ahead = (
        np.interp(stretch.distance_m + away_m, stretch.distance_m, line)
        for away_m in (-TANGENT_M, TANGENT_M)
    )
    return np.exp(1j * np.angle(ahead - behind))


def block_courses(rows: pd.DataFrame, frames: Frames) -> list[Course]:
    """Each block from five poses, since 15 s is too short to forget the start."""
    return _courses(rows, frames, True, STARTS)


def clip_courses(rows: pd.DataFrame, frames: Frames) -> list[Course]:
    """Each clip once, unbroken, so that drift has the time to show."""
    return _courses(rows, frames, False, STARTS[:1])


def _courses(
    rows: pd.DataFrame, frames: Frames, by_block: bool, starts: tuple[tuple[float, float], ...]
) -> list[Course]:
    return [
        Course(name, partial(ReplayWorld, stretch, *start), LIMIT_M, (piece["recording"].iloc[0],))
        for name, piece, stretch in pieces_of(rows, frames, by_block)
        for start in starts
    ]


def pieces_of(
    rows: pd.DataFrame, frames: Frames, by_block: bool
) -> Iterator[tuple[str, pd.DataFrame, Stretch]]:
    """Each unbroken piece of the held-out rows in which the car moves, with its name."""
    keys = ["recording", "clip", "block"] if by_block else ["recording", "clip"]
    if "piece" in rows:
        keys.append("piece")
    for _, piece in rows[~rests_on(rows, NOTHING)].groupby(keys):
        if (stretch := Stretch(piece, frames)).duration_s > 0:
            yield stretch_name(piece), piece, stretch


def stretch_name(piece: pd.DataFrame) -> str:
    return f"{piece['recording'].iloc[0]}:{piece['row'].min()}-{piece['row'].max()}"


def replay_metrics(drives: list[Drive]) -> dict[str, float]:
    loose, strict = total(d.loose for d in drives), total(d.strict for d in drives)
    return {
        "time_s": loose.time_s,
        "interventions_2m": loose.interventions,
        "autonomy_2m": loose.autonomy,
        "interventions_1m": strict.interventions,
        "autonomy_1m": strict.autonomy,
        "mean_offset_m": loose.mean_offset_m,
        "jerk_mps3": loose.jerk_mps3,
    }
