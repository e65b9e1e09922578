"""The camera that explains a recording: by its corners, by its floor, and by its laps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from steer.calibration.laps import SHARES, lap_turns
from steer.calibration.motion import CAMERA, TURN, Explained, explain
from steer.calibration.seen import HORIZON_GUESSES, Greys, Seen
from steer.calibration.steps import Votes, votes_of
from steer.calibration.turns import explained_pairs, gyro_share, smoothed, turns_of
from steer.car.rig import Rig

FITTED_PAIRS, LAP_PAIRS = 200, 3000
USUAL_STEP = 0.25  # in camera heights
CLEARLY_BETTER = 1.03
RAISED_SHARES = 0, 0.025, 0.05, 0.075  # of the height
NEAR_ENOUGH = 0.03
# Gentle turns say little of a lens, so a fit that nothing checks is believed only between these.
NARROWEST_LIKELY_DEG, USUAL_VIEW_DEG, WIDEST_LIKELY_DEG = 55.0, 90.0, 165.0
VIEW = "field_of_view_deg"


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
    but_view = [name for name in free if name != VIEW]
    if VIEW in free:
        true_rad = _turned_rad(fit) / _turning_share(_longest_clips(seen), fit)
        checked = _turning(true_rad, some, fit, but_view)
        # A value at its limit is not a fit.
        if np.isfinite(true_rad) and checked.rig.field_of_view_deg not in CAMERA[VIEW][1:]:
            fit = checked
        elif _is_likely(fit.rig):
            true_rad = np.nan
        else:
            usual = rig.model_copy(update={VIEW: USUAL_VIEW_DEG})
            fit, true_rad = explain(some.corners, usual, but_view), np.nan

    plain = explain(some.corners, fit.rig, but_view, USUAL_STEP)
    plain = explain(some.corners, plain.rig, but_view, _votes(some, grey, plain).usual_step)
    if _votes(some, grey, plain).strength > CLEARLY_BETTER * _votes(some, grey, fit).strength:
        fit = _turning(true_rad, some, plain, but_view)
        fit = _levelled(some, grey, fit) if "horizon_row" in free else fit
    return Fit(fit, VIEW not in free or bool(np.isfinite(true_rad)))


def _is_likely(rig: Rig) -> bool:
    return NARROWEST_LIKELY_DEG < rig.field_of_view_deg < WIDEST_LIKELY_DEG


def _votes(some: Seen, grey: Greys, fit: Explained) -> Votes:
    return votes_of(some.pairs, fit.motions, grey, fit.rig)


def _levelled(some: Seen, grey: Greys, fit: Explained) -> Explained:
    """With no corner on the floor a horizon comes out too low, so it is raised while that helps."""
    rows = fit.rig.horizon_row - fit.rig.height_px * np.array(RAISED_SHARES)
    rigs = [fit.rig.model_copy(update={"horizon_row": row}) for row in rows.tolist()]
    strengths = np.array([_votes(some, grey, fit._replace(rig=rig)).strength for rig in rigs])
    return fit._replace(rig=rigs[np.argmax(CLEARLY_BETTER * strengths >= strengths.max())])


def _longest_clips(seen: Seen) -> Seen:
    lengths = seen.pairs.groupby("clip")["clip"].transform("size").to_numpy()
    return seen.of_pairs(np.argsort(-lengths, kind="stable")[:LAP_PAIRS])


def _turning_share(seen: Seen, like: Explained) -> float:
    """The turns that this camera sees, as a share of the true ones. NaN if nothing tells those."""
    pairs, turns_rad = seen.pairs, turns_of(seen, explained_pairs(seen, like))
    if SHARES[0] < (share := gyro_share(pairs, turns_rad)) < SHARES[-1]:
        return share
    turns_rad = turns_rad.fillna(smoothed(turns_rad, pairs, 5)).fillna(0)
    return lap_turns(seen.thumbnails, turns_rad.to_numpy(), pairs["clip"], _is_likely(like.rig))


def _turning(turned_rad: float, some: Seen, fit: Explained, free: Sequence[str]) -> Explained:
    """With the width of view through which these pairs turn that far, if that is known."""
    for _ in range(3):
        seen_rad = _turned_rad(fit)  # a frozen camera sees none at all
        if not seen_rad or not abs((change := turned_rad / seen_rad) - 1) > NEAR_ENOUGH:
            break
        view_deg = float(np.clip(change * fit.rig.field_of_view_deg, *CAMERA[VIEW][1:]))
        fit = explain(some.corners, fit.rig.model_copy(update={VIEW: view_deg}), free, fit.step)
    return fit


def _turned_rad(fit: Explained) -> float:
    return float(np.abs(fit.motions[:, TURN]).sum())
