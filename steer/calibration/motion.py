"""The camera and the car's motion that together explain how the corners moved.

Whatever stands still slides along a line that leads away from where the car is heading, and the
ground slides by a known amount. So a corner's miss is measured across that line and along it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from steer.calibration.corners import WIDTH_PX, Corners
from steer.car.camera import Matrix
from steer.car.lens import Lens
from steer.car.pilot import Points
from steer.car.rig import Rig

# A motion is a turn to the right, a step in camera heights, the body's pitch and roll, and how far
# the room slid: the step, over the usual distance of what stands in it.
TURN, STEP, PITCH, ROLL, SLIDE = range(OWN := 5)
MOTION_SPREADS = np.array([0.3, 2.0, 0.01, 0.01, 0.1])  # what each seldom exceeds
# Each value of the camera that is fitted: how far it seldom is from its usual one, and its limits.
CAMERA = {
    "horizon_row": (1000.0, -np.inf, np.inf),
    "field_of_view_deg": (25.0, 20.0, 175.0),
    "fisheye": (0.5, 0.0, 0.99),
    "roll_deg": (2.0, -20.0, 20.0),
    "yaw_deg": (2.0, -20.0, 20.0),
    "ahead_heights": (0.3, 0.0, 3.0),
}
USUAL = Rig(width_px=160, height_px=120, horizon_row=40)
NOISE_PX, NOISE_SHARE = 0.15, 0.02  # a corner's error, and that which grows with how far it moved
SKY_WEIGHT = 0.04  # along the line, of what is not the track: its distance can only be guessed
TRACK_HEIGHTS = 2.5  # to each side; further out stand walls, cones and people
GROUND_DROP = 0.1  # the sine of a ray's fall, under which the ground's sliding is too small to see
LEAST_STEP = 0.05  # a standing car still has a heading
NUDGE = 1e-5
LENIENCIES = (30, 12, 6, 4, 3, 2, 2, 2)  # times the noise; a miss beyond it counts ever less


class Explained(NamedTuple):
    rig: Rig
    motions: Matrix  # for each pair of frames
    misses: Matrix  # for each of its corners, across and along, in units of the noise
    step: float | None  # as it was given

    @property
    def cost(self) -> float:
        return float(np.log1p((self.misses / LENIENCIES[-1]) ** 2).sum())


class _View(NamedTuple):
    rig: Rig
    lens: Lens
    rays: Matrix  # to the corners, in the first frame of each pair


def explain(
    corners: Corners, rig: Rig, free: Sequence[str] = (), step: float | None = None
) -> Explained:
    """Least squares over the motions and the `free` values of `rig`, heeding bad corners little.

    A `step` is for a floor whose corners are mostly reflections: none is then taken to lie on it.
    """
    usual = np.array([getattr(USUAL, name) for name in free])
    spreads, least, most = np.reshape([CAMERA[name] for name in free], (-1, 3)).T
    values = np.array([getattr(rig, name) for name in free])
    motions = np.zeros((len(corners.found), OWN))
    lens, expected, doubts = Lens(rig), np.zeros_like(motions), MOTION_SPREADS.copy()
    if step is not None:
        motions[:, STEP] = expected[:, STEP] = step
        doubts[STEP] = NUDGE
    # Most of a turn is one shift, and starting from it keeps the fit from a false minimum.
    shifts_px = np.ma.array((corners.before - corners.after)[..., 0], mask=~corners.found)
    motions[:, TURN] = np.ma.median(shifts_px, axis=1).filled(0) / lens.focal_px

    noise_px = NOISE_PX * rig.width_px / WIDTH_PX + NOISE_SHARE * corners.moved_px
    after, weights = _as_points(corners.after.astype(np.float64)), corners.found / noise_px

    @lru_cache(1)  # only a change of the camera changes it
    def view_of(*values: float) -> _View:
        tried = rig.model_copy(update=dict(zip(free, map(float, values), strict=True)))
        its_lens = Lens(tried)
        return _View(tried, its_lens, its_lens.rays(corners.before.astype(np.float64)))

    def through(values: Matrix, motions: Matrix) -> Matrix:
        """They keep their size in pixels, or the wish for small ones would narrow the lens."""
        scale = lens.focal_px / view_of(*values).lens.focal_px
        return motions * np.where(np.isin(np.arange(OWN), (TURN, PITCH)), scale, 1)

    def misses_at(values: Matrix, motions: Matrix) -> Matrix:
        there, way = _predicted(view_of(*values), through(values, motions), on_ground)
        miss = (after - there) * way.conjugate()
        misses = np.stack([-miss.imag, miss.real * np.where(on_ground, 1, SKY_WEIGHT)], -1)
        return (misses * weights[..., None]).reshape(len(motions), -1)

    for leniency in np.repeat(LENIENCIES, 2 if free else 1):
        on_ground = corners.found & _on_ground(view_of(*values).rays) & (step is None)
        misses = misses_at(values, motions)
        nudged = [misses_at(values, motions + NUDGE * each) for each in np.eye(OWN)]
        nudged += [misses_at(values + NUDGE * each, motions) for each in np.eye(len(free))]
        slopes = (np.stack(nudged, axis=1) - misses[:, None]) / NUDGE
        weighted = slopes / (1 + (misses[:, None] / leniency) ** 2)
        normal, pull = weighted @ slopes.transpose(0, 2, 1), weighted @ misses[..., None]
        # The pairs share only the camera, so each one's motion is solved for and taken out first.
        own = np.linalg.inv(normal[:, :OWN, :OWN] + np.diag(doubts**-2))
        own_pull, shared = (
            pull[:, :OWN] + ((motions - expected) / doubts**2)[..., None],
            normal[:, OWN:, :OWN],
        )
        # Errors repeat from pair to pair, so the usual values weigh as they would against a few.
        prior = len(motions) / 50 / spreads**2
        camera = (normal[:, OWN:, OWN:] - shared @ own @ shared.transpose(0, 2, 1)).sum(axis=0)
        camera_pull = (pull[:, OWN:] - shared @ own @ own_pull).sum(axis=0)[:, 0]
        change = -np.linalg.solve(camera + np.diag(prior), camera_pull + prior * (values - usual))
        change = (values + change).clip(least, most) - values
        values = values + change
        motions = motions - (own @ (own_pull + (change @ shared)[..., None]))[..., 0]

    misses = misses_at(values, motions).reshape(*on_ground.shape, 2)
    return Explained(view_of(*values).rig, through(values, motions), misses, step)


def _on_ground(rays: Matrix) -> NDArray[np.bool_]:
    right, up, _ = np.moveaxis(rays, -1, 0)
    return (-up > GROUND_DROP) & (np.abs(right) < TRACK_HEIGHTS * -up)


def _predicted(view: _View, motions: Matrix, on_ground: NDArray[np.bool_]) -> tuple[Points, Points]:
    """Where they would go, on the ground or in the room, and the way that they slide."""
    (rig, lens, rays), (turn, step, pitch, roll, slide) = view, motions.T
    zero, one = np.zeros_like(turn), np.ones_like(turn)
    cos, sin = np.cos(turn), np.sin(turn)
    turning = np.array([[cos, zero, sin], [zero, one, zero], [-sin, zero, cos]])
    leaning = np.array([[one, -roll, zero], [roll, one, -pitch], [zero, pitch, one]])
    back = turning.transpose(2, 0, 1) @ leaning.transpose(2, 0, 1)
    aside = turn * (step / 2 + rig.ahead_heights)
    travel = np.stack([aside, zero, step], -1)[:, None]
    heading = np.stack([aside, zero, np.copysign(np.hypot(step, LEAST_STEP), step)], -1)[:, None]
    in_room = slide[:, None, None] * heading / np.linalg.norm(heading, axis=-1, keepdims=True)
    expected = rays - np.where(on_ground[..., None], -rays[..., 1:2] * travel, in_room)
    there = _as_points(lens.pixels(expected @ back))
    way = _as_points(lens.pixels((expected - 0.01 * heading) @ back)) - there
    return there, way / (np.abs(way) + 1e-12)


def _as_points(pixels: Matrix) -> Points:
    """NumPy is slow along an axis of only two."""
    return pixels.view(np.complex128)[..., 0]
