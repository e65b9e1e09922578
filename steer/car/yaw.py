"""How far a car turned between two frames, from corners tracked above the horizon.

A log samples the steering, so it misses the pulses of a key that fall between its rows.
"""

import cv2
import numpy as np

from steer.car.camera import CENTRE, Matrix, turned_right
from steer.car.images import Image

SKY_ROWS = 58  # the road's grain streams past too fast to follow
CORNERS = 40
WINDOW_PX = 11
MOST_CHANGE = 20  # grey levels, in a corner's window; more is another corner
NOISE_RAD = 0.002  # a third of a pixel
FEWEST_AGREEING = 8


def seen_turn_rad(before: Image, after: Image, step_m: float, steered_rad: float) -> float:
    """To the right, between centre frames `step_m` apart; `steered_rad` if they do not show it."""
    if np.array_equal(before, after):  # the car moved, so the camera had stalled
        return steered_rad
    old, new = _tracked_rays(before, after, steered_rad)
    if len(old) < FEWEST_AGREEING:
        return steered_rad
    rough_rad = float(np.median(_azimuths_rad(old) - _azimuths_rad(new)))
    new = new @ turned_right(rough_rad).T

    # Trees are near enough to slide past, which looks like turning. But a corner slides within
    # the plane of its ray and the camera's travel, so only a rotation takes it out of that plane.
    travel = np.array([(step_m / 2 + CENTRE.z_m) * rough_rad, 0, step_m])
    normals = _unit(np.cross(travel, old))
    out_rad, per_rotation = -(normals * new).sum(axis=1), np.cross(new, normals)
    rotation_rad, misses_rad = np.zeros(3), out_rad  # pitch, yaw and roll
    for _ in range(5):  # least squares, with ever less weight on the corners that disagree
        weighted = per_rotation.T / (1 + (misses_rad / NOISE_RAD) ** 2)
        rotation_rad = np.linalg.lstsq(weighted @ per_rotation, weighted @ out_rad)[0]
        misses_rad = out_rad - per_rotation @ rotation_rad
    agreeing = (np.abs(misses_rad) < 2 * NOISE_RAD).sum()
    if agreeing < max(FEWEST_AGREEING, len(old) / 2):
        return steered_rad
    return rough_rad + float(rotation_rad[1])


def _tracked_rays(before: Image, after: Image, guess_rad: float) -> tuple[Matrix, Matrix]:
    """The directions of the same corners in each frame, on the car's axes."""
    first, second = (cv2.cvtColor(each[:SKY_ROWS], cv2.COLOR_RGB2GRAY) for each in (before, after))
    corners = cv2.goodFeaturesToTrack(first, CORNERS, qualityLevel=0.02, minDistance=8)
    if corners is None:
        return np.empty((0, 3)), np.empty((0, 3))
    turn = CENTRE.ray_to_pixel @ turned_right(-guess_rad) @ CENTRE.pixel_to_ray
    moved, found, change = cv2.calcOpticalFlowPyrLK(
        first, second, corners, cv2.perspectiveTransform(corners, turn),
        winSize=(WINDOW_PX, WINDOW_PX), maxLevel=2, flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03),
    )  # fmt: skip
    kept = (found == 1) & (change < MOST_CHANGE)
    return _rays(corners[kept]), _rays(moved[kept])


def _rays(pixels: np.ndarray) -> Matrix:
    return _unit(np.c_[pixels, np.ones(len(pixels))] @ CENTRE.pixel_to_ray.T)


def _azimuths_rad(rays: Matrix) -> Matrix:
    return np.arctan2(rays[:, 0], rays[:, 2])


def _unit(vectors: Matrix) -> Matrix:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
