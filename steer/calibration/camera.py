"""The camera that explains a recording: by its corners, by its floor, and by its laps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from steer.calibration.laps import lap_turns
from steer.calibration.motion import CAMERA, TURN, Explained, explain
from steer.calibration.seen import HORIZON_GUESSES, Greys, Seen
from steer.calibration.steps import Votes, votes_of
from steer.calibration.turns import explained_pairs, gyro_share, smoothed, turns_of
from steer.car.rig import Rig

FITTED_PAIRS, LAP_PAIRS = 200, 3000
USUAL_STEP = 0.25  # in camera heights
CLEARLY_BETTER = 1.03
NEAR_ENOUGH = 0.03
# Gentle turns say little of a lens, so a fit that nothing checks is believed only between these.
LIKELY_VIEWS_DEG, USUAL_VIEW_DEG = (55.0, 165.0), 90.0
VIEW = "field_of_view_deg"
LIKELY_SHARES = 0.12, 2.5  # of the true turns, that a first fit can give


class Fit(NamedTuple):
    explained: Explained  # of some of the pairs
    lens_checked: bool  # against whole laps or a gyro, or given by the user


def fitted_camera(seen: Seen, grey: Greys, rig: Rig, free: Sequence[str]) -> Fit:
    """Once with the floor's corners and once without, for a floor that is plain or shiny.

    The floor then says which is right: the one through which its patches slide more alike.
    """
    moving = np.flatnonzero(seen.pairs["moving"])
    some = seen.of_pairs(moving[:: len(moving) // FITTED_PAIRS + 1])
    if "horizon_row" in free:
        few = some.corners.of_pairs(slice(None, None, 4))
        guesses = (
            rig.model_copy(update={"horizon_row": s * rig.height_px}) for s in HORIZON_GUESSES
        )
        rig = min((explain(few, its, ["horizon_row"]) for its in guesses), key=lambda e: e.cost).rig
    fit, true_rad = explain(some.corners, rig, free), np.nan
    mount = [name for name in free if name != VIEW]
    if VIEW in free:
        true_rad = _turned_rad(fit) / _turning_share(_longest_clips(seen), fit)
        checked = _turning(true_rad, some, fit, mount)
        if checked.rig.field_of_view_deg in CAMERA[VIEW][1:]:  # a value at its limit is not a fit
            checked, true_rad = fit, np.nan
        fit = checked
        if (
            np.isnan(true_rad)
            and not LIKELY_VIEWS_DEG[0] < fit.rig.field_of_view_deg < LIKELY_VIEWS_DEG[1]
        ):
            fit = explain(some.corners, rig.model_copy(update={VIEW: USUAL_VIEW_DEG}), mount)

    def votes(fit: Explained) -> Votes:
        return votes_of(some.pairs, fit.motions, grey, fit.rig)

    plain = explain(some.corners, fit.rig, mount, USUAL_STEP)
    plain = explain(some.corners, plain.rig, mount, votes(plain).usual_step)
    if votes(plain).strength > CLEARLY_BETTER * votes(fit).strength:
        fit = _turning(true_rad, some, plain, mount)
    return Fit(fit, VIEW not in free or bool(np.isfinite(true_rad)))


def _longest_clips(seen: Seen) -> Seen:
    lengths = seen.pairs.groupby("clip")["clip"].transform("size").to_numpy()
    return seen.of_pairs(np.argsort(-lengths, kind="stable")[:LAP_PAIRS])


def _turning_share(seen: Seen, like: Explained) -> float:
    """The turns that this camera sees, as a share of the true ones. NaN if nothing tells those."""
    pairs, turns_rad = seen.pairs, turns_of(seen, explained_pairs(seen, like))
    if LIKELY_SHARES[0] < (share := gyro_share(pairs, turns_rad)) < LIKELY_SHARES[1]:
        return share
    turns_rad = turns_rad.fillna(smoothed(turns_rad, pairs, 5)).fillna(0)
    return lap_turns(seen.thumbnails, turns_rad.to_numpy(), pairs["clip"])


def _turning(turned_rad: float, some: Seen, fit: Explained, free: Sequence[str]) -> Explained:
    """With the width of view through which these pairs turn that far, if that is known."""
    for _ in range(3):
        if not abs((change := turned_rad / _turned_rad(fit)) - 1) > NEAR_ENOUGH:
            break
        view_deg = float(np.clip(change * fit.rig.field_of_view_deg, *CAMERA[VIEW][1:]))
        fit = explain(some.corners, fit.rig.model_copy(update={VIEW: view_deg}), free, fit.step)
    return fit


def _turned_rad(fit: Explained) -> float:
    return float(np.abs(fit.motions[:, TURN]).sum())
