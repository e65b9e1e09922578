"""The camera and the car's motion that together explain how the corners moved.

Whatever stands still slides along a line that leads away from where the car is heading, and the
ground slides by a known amount. So a corner's miss is measured across that line and along it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from steer.calibration.corners import WIDTH_PX, Corners
from steer.car.camera import Matrix
from steer.car.lens import Lens
from steer.car.rig import Rig

# A motion is a turn to the right, a step in camera heights, and the body's pitch and roll.
TURN, STEP = 0, 1
MOTION_SPREADS = np.array([0.3, 2.0, 0.01, 0.01])  # what each seldom exceeds
# Each value of the camera that is fitted: how far it seldom is from its usual one, and its limits.
CAMERA = {
    "horizon_row": (1000.0, -np.inf, np.inf),
    "field_of_view_deg": (30.0, 30.0, 175.0),
    "fisheye": (0.5, 0.0, 0.99),
    "roll_deg": (2.0, -20.0, 20.0),
    "yaw_deg": (2.0, -20.0, 20.0),
    "ahead_heights": (0.3, 0.0, 3.0),
}
NOISE_PX, NOISE_SHARE = 0.15, 0.02  # a corner's error, and that which grows with how far it moved
SKY_WEIGHT = 0.025  # along the line, of what is not the track: its distance can only be guessed
TRACK_HEIGHTS = 2.5  # to each side; further out stand walls, cones and people
GROUND_DROP = 0.1  # the sine of a ray's fall, under which the ground's sliding is too small to see
LEAST_STEP = 0.05  # a standing car still has a heading
NUDGE = 1e-5
LENIENCIES = (30, 12, 6, 4, 3, 2, 2, 2)  # times the noise; a miss beyond it counts ever less


class Explained(NamedTuple):
    rig: Rig
    motions: Matrix  # for each pair of frames
    misses: Matrix  # for each of its corners, across and along, in units of the noise

    @property
    def cost(self) -> float:
        return float(np.log1p((self.misses / LENIENCIES[-1]) ** 2).sum())


def explain(corners: Corners, rig: Rig, free: Sequence[str] = (), repeats: int = 1) -> Explained:
    """Least squares over the motions and the `free` values of `rig`, heeding bad corners little."""
    usual = np.array([getattr(rig, name) for name in free])
    spreads, least, most = np.reshape([CAMERA[name] for name in free], (-1, 3)).T
    values, motions = usual, np.zeros((len(corners.found), 4))
    lens = Lens(rig)
    # Most of a turn is one shift, and starting from it keeps the fit from a false minimum.
    shifts_px = np.ma.array((corners.before - corners.after)[..., 0], mask=~corners.found)
    motions[:, TURN] = np.ma.median(shifts_px, axis=1).filled(0) / lens.focal_px

    def rig_of(values: Matrix) -> Rig:
        return rig.model_copy(update=dict(zip(free, values.tolist(), strict=True)))

    def misses_at(values: Matrix, motions: Matrix) -> Matrix:
        return _misses(corners, rig_of(values), motions, on_ground).reshape(len(motions), -1)

    for leniency in np.repeat(LENIENCIES, repeats):
        on_ground = _on_ground(corners, rig_of(values))
        misses = misses_at(values, motions)
        nudged = [misses_at(values, motions + NUDGE * each) for each in np.eye(4)]
        nudged += [misses_at(values + NUDGE * each, motions) for each in np.eye(len(free))]
        slopes = (np.stack(nudged, axis=1) - misses[:, None]) / NUDGE
        weighted = slopes / (1 + (misses[:, None] / leniency) ** 2)
        normal, pull = weighted @ slopes.transpose(0, 2, 1), weighted @ misses[..., None]
        # The pairs share only the camera, so each one's motion is solved for and taken out first.
        own = np.linalg.inv(normal[:, :4, :4] + np.diag(MOTION_SPREADS**-2))
        own_pull, shared = pull[:, :4] + (motions / MOTION_SPREADS**2)[..., None], normal[:, 4:, :4]
        # Errors repeat from pair to pair, so the usual values weigh as they would against a few.
        prior = len(motions) / 50 / spreads**2
        camera = (normal[:, 4:, 4:] - shared @ own @ shared.transpose(0, 2, 1)).sum(axis=0)
        camera_pull = (pull[:, 4:] - shared @ own @ own_pull).sum(axis=0)[:, 0]
        change = -np.linalg.solve(camera + np.diag(prior), camera_pull + prior * (values - usual))
        change = (values + change).clip(least, most) - values
        values = values + change
        motions = motions - (own @ (own_pull + (change @ shared)[..., None]))[..., 0]

    fitted = rig_of(values)
    return Explained(fitted, motions, _misses(corners, fitted, motions, on_ground))


def own_steps(corners: Corners, rig: Rig, motions: Matrix) -> Matrix:
    """The step that each corner would give if it alone were heeded; NaN off the ground."""
    pixels, further = corners.before.astype(np.float64), NUDGE * (np.arange(4) == STEP)
    there = predicted(pixels, rig, motions)[0]
    slide = (predicted(pixels, rig, motions + further)[0] - there) / NUDGE
    more = ((corners.after - there) * slide).sum(axis=-1) / ((slide**2).sum(axis=-1) + 1e-12)
    return np.where(_on_ground(corners, rig), motions[:, STEP, None] + more, np.nan)


def _on_ground(corners: Corners, rig: Rig) -> NDArray[np.bool_]:
    right, up, _ = np.moveaxis(Lens(rig).rays(corners.before.astype(np.float64)), -1, 0)
    return corners.found & (-up > GROUND_DROP) & (np.abs(right) < TRACK_HEIGHTS * -up)


def predicted(pixels: Matrix, rig: Rig, motions: Matrix) -> tuple[Matrix, Matrix]:
    """Where they would go if far off or on the ground, and the way that they slide."""
    lens, (turn, step, pitch, roll) = Lens(rig), motions.T
    rays, zero, one = lens.rays(pixels), np.zeros_like(turn), np.ones_like(turn)
    cos, sin = np.cos(turn), np.sin(turn)
    turning = np.array([[cos, zero, sin], [zero, one, zero], [-sin, zero, cos]])
    leaning = np.array([[one, -roll, zero], [roll, one, -pitch], [zero, pitch, one]])
    back = turning.transpose(2, 0, 1) @ leaning.transpose(2, 0, 1)
    aside = turn * (step / 2 + rig.ahead_heights)
    travel = np.stack([aside, zero, step], -1)[:, None]
    heading = np.stack([aside, zero, np.copysign(np.hypot(step, LEAST_STEP), step)], -1)[:, None]
    drops = np.maximum(0, -rays[..., 1:2])
    expected = rays - drops * travel
    there = lens.pixels(expected @ back)
    way = lens.pixels((expected - 0.01 * heading) @ back) - there
    return there, way / (np.linalg.norm(way, axis=-1, keepdims=True) + 1e-12)


def _misses(corners: Corners, rig: Rig, motions: Matrix, on_ground: NDArray[np.bool_]) -> Matrix:
    there, way = predicted(corners.before.astype(np.float64), rig, motions)
    miss = corners.after - there
    across = miss[..., 0] * way[..., 1] - miss[..., 1] * way[..., 0]
    along = (miss * way).sum(axis=-1)
    noise_px = NOISE_PX * rig.width_px / WIDTH_PX + NOISE_SHARE * corners.moved_px
    weights = np.where(on_ground, 1, SKY_WEIGHT)
    return np.stack([across, along * weights], -1) * (corners.found / noise_px)[..., None]
