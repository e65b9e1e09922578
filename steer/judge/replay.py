"""The replay judge: a virtual car drives beside the recorded path, on the user's own frames."""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from steer.car.images import Image
from steer.car.motion import held_per_m, next_speed_of, tyres_mps2
from steer.car.path import FOLLOWED_M, bearings_of
from steer.car.pilot import Bearings, Command, Points, curvature_of
from steer.car.rollout import PUSHED_SHARE, State
from steer.dataset.frames import Frames
from steer.dataset.table import NOTHING, ROAD, rests_on
from steer.judge.drive import Course, Drive, total
from steer.judge.pictures import Pictures, own_picture
from steer.survey.stretch import Stretch

LIMIT_M = 2.0  # the reference is the recorded path, which itself wanders about a metre

TANGENT_M = 2.0  # a line's direction is taken from this far each way, since its points are noisy
CLEARANCE_M = 0.3  # a car is put back no nearer to its limit, wherever the driver went
GRIP_IN_HAND = 1.2  # times what the driver was seen to use
CORNERING_S = 0.5  # a shorter jolt does not show that the tyres would hold it
SLOWEST_MPS = 0.3  # on average; then a drive is given up


@dataclass(frozen=True)
class ReferenceLine:
    """The middle of the road, for each row of a stretch."""

    right_m: NDArray[np.float64]  # of the recorded car; where it is not reliable, a guess
    reliable: NDArray[np.bool_]
    limit_m: NDArray[np.float64]  # the offset that ends a drive: where a wheel meets the edge


class ReplayWorld:
    """The car starts at the recorded speed, and goes on by its pilot's steering and throttle.

    Past the limit of `line` the car is off the road where the line is reliable, and only astray
    elsewhere. Offsets are from what it is to `follow`. With no `line`, that is the recorded path.
    """

    def __init__(
        self,
        stretch: Stretch,
        offset_m: float = 0.0,
        line: ReferenceLine | None = None,
        follow: str = ROAD,
    ) -> None:
        self.stretch, self._start_m, self._rig = stretch, offset_m, stretch.frames.rig
        count, recorded = len(stretch), np.exp(1j * stretch.headings_rad)
        self.line = line or ReferenceLine(
            np.zeros(count), np.ones(count, bool), np.full(count, np.inf)
        )
        self.centre = stretch.points + 1j * self.line.right_m * recorded
        self.directions = _directions_of(self.centre, stretch) if line else recorded
        room_m = np.maximum(0, self.line.limit_m - CLEARANCE_M)
        # Right of the centre.
        self.aim_m = (
            np.zeros(count) if follow == ROAD else np.clip(-self.line.right_m, -room_m, room_m)
        )
        aim = self.centre + 1j * self.aim_m * self.directions
        self._aim_directions = self.directions if follow == ROAD else _directions_of(aim, stretch)
        self._aim_along_m = np.r_[0, np.abs(np.diff(aim)).cumsum()]
        self._step_s = stretch.duration_s / max(1, int((stretch.steps_m > 0).sum()))
        self._lag_rows = round(self._rig.lag_s / self._step_s) if self._step_s else 0
        self.grip_mps2 = max(tyres_mps2(self._rig), GRIP_IN_HAND * self._drivers_mps2())
        self.reset()

    @property
    def row(self) -> int:
        """The one that the car is nearest to, counted from the stretch's first."""
        return self.stretch.row_at(self._along_m)

    @property
    def pose(self) -> tuple[float, float]:
        """How far the car is to the right of that row's recorded one, and how far it is turned."""
        heading_rad = self.stretch.headings_rad[self.row]
        aside_m = ((self._point - self.stretch.points[self.row]) * cmath.rect(1, -heading_rad)).imag
        return float(aside_m), math.remainder(self._heading_rad - heading_rad, math.tau)

    def reset(self) -> State:
        self._along_m = self._time_s = 0.0
        self._speed_mps = float(self.stretch.speed_mps[self.row])
        return self._place(self._start_m)

    def recentre(self) -> State:
        self._speed_mps = max(self._speed_mps, PUSHED_SHARE * self.stretch.speed_mps[self.row])
        return self._place(0.0)

    def step(self, command: Command) -> State:
        share = self.stretch.speed_share
        self._pending.append(curvature_of(command.steering) / share)
        before_mps, step_s = self._speed_mps, self._step_s
        curvature_per_m = held_per_m(self._pending.popleft(), before_mps, self.grip_mps2)
        self._speed_mps = share * next_speed_of(
            self._rig, before_mps / share, command.throttle, step_s
        )
        step_m = (before_mps + self._speed_mps) / 2 * step_s
        self._point += cmath.rect(step_m, self._heading_rad + curvature_per_m * step_m / 2)
        self._heading_rad += curvature_per_m * step_m
        self._time_s += step_s

        # The car's metres are not the driver's on the inside of a bend, or when crossing the road.
        behind_m, most_m = (
            self._along_m,
            min(self._along_m + 3 * step_m, self.stretch.distance_m[-1]),
        )
        self._along_m = min(behind_m + step_m, most_m)
        for _ in range(3):
            self._along_m = min(max(behind_m, self._along_m + 0.8 * self._from_line().real), most_m)
        return self.state()

    def state(self) -> State:
        stretch, line, row, across_m = self.stretch, self.line, self.row, self._from_line().imag
        beyond, reliable = abs(across_m) > line.limit_m[row], line.reliable[row]
        length_m = stretch.distance_m[-1]
        return State(
            time_s=self._time_s,
            distance_m=float(self._along_m),
            speed_mps=self._speed_mps,
            offset_m=across_m - self._here(self.aim_m),
            off_road=bool(beyond and reliable),
            finished=bool(self._along_m >= length_m or self._time_s * SLOWEST_MPS > length_m),
            due_s=self._here(stretch.time_s),
            from_driver_m=across_m + self._here(line.right_m),
            unsure=not reliable,
            astray=bool(beyond and not reliable),
        )

    def frame(self) -> Image:
        return self._pictures.seen_from(self._point, self._heading_rad, self.row)

    def own_frame(self) -> Image:
        """As the car's own camera would have taken it, lens and all."""
        return own_picture(self.stretch, self._point, self._heading_rad, self.row)

    def path(self, other: "ReplayWorld | None" = None) -> Bearings:
        """Its centre ahead of the car, or another world's on this stretch, carried past its end."""
        distance_m, of = self.stretch.distance_m, other or self
        end = np.searchsorted(distance_m, distance_m[self.row] + FOLLOWED_M, "right") - 1
        beyond = of.centre[end] + np.arange(1, FOLLOWED_M) * of.directions[end]
        points = np.r_[of.centre[self.row : end + 1], beyond]
        return bearings_of((points - self._point) * cmath.rect(1, -self._heading_rad))

    @cached_property
    def _pictures(self) -> Pictures:
        """Built at the first frame, since a blind drive needs none."""
        return Pictures(self.stretch)

    def _drivers_mps2(self) -> float:
        """The hardest cornering in the stretch. The tyres hold at least that."""
        cornering_mps2 = self.stretch.speed_mps[:-1] ** 2 * self.stretch.curvatures_per_m
        rows = round(CORNERING_S / self._step_s) if self._step_s else 1
        return float(np.abs(uniform_filter1d(cornering_mps2, max(1, rows))).max(initial=0))

    def _place(self, offset_m: float) -> State:
        across_m = self._here(self.aim_m) + offset_m
        self._point = self._here(self.centre) + 1j * across_m * self._direction()
        self._heading_rad = cmath.phase(self._here(self._aim_directions))
        # Until the pilot's first command reaches the wheels, they follow the line. The driver's own
        # turn was made elsewhere in the lane, and would throw a quick car off it.
        lag_m = self._lag_rows * self._step_s * self._speed_mps
        self._pending = deque([self._bend_per_m(max(lag_m, TANGENT_M))] * self._lag_rows)
        return self.state()

    def _bend_per_m(self, ahead_m: float) -> float:
        """Of the line that is followed, on average over that distance."""
        there_m = self._here(self._aim_along_m) + ahead_m
        there = np.interp(there_m, self._aim_along_m, self._aim_directions)
        return cmath.phase(there / self._here(self._aim_directions)) / ahead_m

    def _from_line(self) -> complex:
        """Metres ahead of the centre's point here, plus j times metres to its right."""
        return complex((self._point - self._here(self.centre)) / self._direction())

    def _direction(self) -> complex:
        return cmath.rect(1, cmath.phase(self._here(self.directions)))

    def _here(self, values: NDArray[Any]) -> Any:
        """Of one value for each row, that where the car is."""
        return np.interp(self._along_m, self.stretch.distance_m, values).item()


def _directions_of(line: Points, stretch: Stretch) -> Points:
    behind, ahead = (
        np.interp(stretch.distance_m + away_m, stretch.distance_m, line)
        for away_m in (-TANGENT_M, TANGENT_M)
    )
    return np.exp(1j * np.angle(ahead - behind))


def driver_courses(rows: pd.DataFrame, frames: Frames, by_block: bool) -> list[Course]:
    """Each piece once, judged only against the line that its driver took."""
    return [
        Course(name, partial(ReplayWorld, stretch), LIMIT_M, (piece["recording"].iloc[0],))
        for name, piece, stretch in pieces_of(rows, frames, by_block)
    ]


def pieces_of(
    rows: pd.DataFrame, frames: Frames, by_block: bool, speed_share: float = 1.0
) -> Iterator[tuple[str, pd.DataFrame, Stretch]]:
    """Each unbroken piece of the held-out rows in which the car moves, with its name."""
    keys = ["recording", "clip", "block"] if by_block else ["recording", "clip"]
    if "piece" in rows:
        keys.append("piece")
    for _, piece in rows[~rests_on(rows, NOTHING)].groupby(keys):
        if (stretch := Stretch(piece, frames, speed_share)).duration_s > 0:
            yield stretch_name(piece), piece, stretch


def stretch_name(piece: pd.DataFrame) -> str:
    return f"{piece['recording'].iloc[0]}:{piece['row'].min()}-{piece['row'].max()}"


def replay_metrics(drives: list[Drive]) -> dict[str, float]:
    loose, strict = total(d.loose for d in drives), total(d.strict for d in drives)
    return {
        "time_s": loose.due_s,
        "interventions_2m": loose.interventions,
        "autonomy_2m": loose.autonomy,
        "interventions_1m": strict.interventions,
        "autonomy_1m": strict.autonomy,
        "mean_offset_m": loose.mean_offset_m,
        "jerk_mps3": loose.jerk_mps3,
    }
