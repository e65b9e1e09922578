"""One recording's rig, and its car's speed and turns, with how well they explain the frames."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steer.base.process import usable_cores
from steer.calibration.motion import CAMERA, TURN, explain, own_steps
from steer.calibration.second_look import looked_again
from steer.calibration.seen import FEWEST_PAIRS, HORIZON_GUESSES, PAIRS_PER_JOB, Seen, look_at
from steer.car.camera import Matrix
from steer.car.images import Image
from steer.car.pilot import curvature_of
from steer.car.rig import TURN_RADIUS_M, Rig

FITTED_PAIRS = 240
LOW_HORIZON = 0.45  # of the height
AGREEING = 3.0  # times the noise
FEWEST_ON_GROUND, FEWEST_CORNERS = 2, 8
WILD_TURN_RAD = 0.1  # from its neighbours'
MIRRORED_SHARE = 1 / 3  # of a usual step
STEADY_SHARE = 0.25  # a step that is nearer than this to its neighbours' is believed
SPEED_ROWS = 15  # over which its median is taken
MOVING_HEIGHTS_PER_S = 0.5
LAGS_S = np.arange(0, 0.605, 0.01)
LEAST_RADIUS, MOST_RADIUS = 1.0, 30.0  # in camera heights; no car has either


class Quality(NamedTuple):
    corners_share: float = 0.0  # of those that were followed, which moved as the rig says
    speed_share: float = 0.0  # of the rows, in which the ground showed the speed
    turning_share: float = 0.0  # of the turns' variance, which the steering explains


TRUSTED = Quality(0.5, 0.5, 0.6)


@dataclass(frozen=True)
class Measurement:
    rig: Rig
    quality: Quality
    # For each pair: `turn_rad` and `step` as seen or NaN; `speed` in heights a second; and the
    # `steered_rad` that the rig gives.
    odometry: pd.DataFrame
    speed_given: bool = False


def measure_tub(
    rows: pd.DataFrame, frame: Callable[[int], Image], given: Mapping[str, Any]
) -> tuple[Seen, Measurement]:
    """A camera looks down at the track, so a low horizon may mean that it hangs upside down."""
    tried = [_measured(rows, frame, given)]
    if (
        "upside_down" not in given
        and tried[0][1].rig.horizon_row > LOW_HORIZON * given["height_px"]
    ):
        tried.append(_measured(rows, frame, {**given, "upside_down": True}))

    def likelihood(rig: Rig) -> tuple[bool, float]:
        """A ceiling can pass for the ground. But it is further off, and reverses the turns."""
        return rig.trusted, rig.speed_heights_per_s if rig.trusted else rig.steering_sign

    return max(tried, key=lambda each: likelihood(each[1].rig))


def _measured(
    rows: pd.DataFrame, frame: Callable[[int], Image], given: Mapping[str, Any]
) -> tuple[Seen, Measurement]:
    seen = look_at(rows, frame, given)
    first = measure(seen, given)
    if first.rig.trusted or "trusted" in given or first.rig.speed_heights_per_s == 0:
        return seen, first
    again, found = seen, first
    for _ in range(2):  # the second time, through a lens that is nearly right
        again = looked_again(seen, frame, found.rig, found.odometry)
        if not (found := measure(again, given)).rig.trusted:
            return seen, first
    return again, found


def measure(seen: Seen, given: Mapping[str, Any]) -> Measurement:
    """The `given` values are taken as they are, and the others are fitted around them."""
    rig, pairs = seen.rig.model_copy(update=given), seen.pairs
    if pairs["moving"].sum() < FEWEST_PAIRS:
        nothing = pd.DataFrame(np.nan, pairs.index, ["turn_rad", "step", "speed", "steered_rad"])
        return _rounded(Measurement(rig, Quality(), nothing), {"trusted": False})
    rig = _with_camera(seen, rig, [name for name in CAMERA if name not in given])
    speed_given = "speed_heights_per_s" in given
    odometry, corners_share = _odometry(seen, rig, given.get("speed_heights_per_s"))
    rig = _with_steering(pairs, odometry, rig, given)
    odometry["steered_rad"] = _steered_rad(pairs, odometry["speed"], rig)

    turns = odometry[odometry["turn_rad"].notna() & pairs["moving"]]
    unexplained = (turns["turn_rad"] - turns["steered_rad"]).var() / (
        turns["turn_rad"].var() + 1e-12
    )
    driven = odometry[pairs["moving"] & ((pairs["pedal"] > 0) | (rig.throttle == 0))]
    speeds = driven["step"] / pairs.loc[driven.index, "step_s"]
    steady = (speeds - driven["speed"]).abs() <= STEADY_SHARE * driven["speed"].abs()
    shares = corners_share, steady.mean(), 1 - unexplained
    quality = Quality(*np.nan_to_num(shares).clip(0, 1).round(3).tolist())
    speed = max(0.0, float(driven["speed"].median()))
    found = {
        "speed_heights_per_s": speed,
        "trusted": quality.corners_share >= TRUSTED.corners_share
        and quality.turning_share >= TRUSTED.turning_share
        and (quality.speed_share >= TRUSTED.speed_share or speed_given)
        and speed > MOVING_HEIGHTS_PER_S
        and LEAST_RADIUS < rig.turn_radius_heights < MOST_RADIUS,
    }
    return _rounded(Measurement(rig, quality, odometry, speed_given), found | dict(given))


def _rounded(found: Measurement, more: Mapping[str, Any]) -> Measurement:
    values = found.rig.model_dump() | dict(more)
    if found.speed_given:
        values["speed_source"] = "given"
    if not values["trusted"]:
        values["speed_source"] = "assumed"
        values["steering_trim"] = 0.0  # the network then learns the driver's steering as it is
    rounded = {name: round(v, 3) if isinstance(v, float) else v for name, v in values.items()}
    return replace(found, rig=Rig.model_validate(rounded))


def _with_camera(seen: Seen, rig: Rig, free: list[str]) -> Rig:
    if not free:
        return rig
    moving = np.flatnonzero(seen.pairs["moving"])
    corners = seen.corners.of_pairs(moving[:: len(moving) // FITTED_PAIRS + 1])
    if "horizon_row" in free:
        guesses = [
            rig.model_copy(update={"horizon_row": s * rig.height_px}) for s in HORIZON_GUESSES
        ]
        few = corners.of_pairs(slice(None, None, 4))
        tried = [explain(few, guess, ["horizon_row"]) for guess in guesses]
        rig = min(tried, key=lambda each: each.cost).rig
    return explain(corners, rig, free, repeats=2).rig


def _odometry(seen: Seen, rig: Rig, given_speed: float | None) -> tuple[pd.DataFrame, float]:
    """And the share of the corners that it explains."""
    pairs, corners = seen.pairs, seen.corners

    def explained(start: int) -> tuple[Matrix, Matrix, Matrix]:
        its = corners.of_pairs(slice(start, start + PAIRS_PER_JOB))
        _, motions, misses = explain(its, rig)
        return motions[:, TURN], misses, own_steps(its, rig, motions)

    with ThreadPoolExecutor(usable_cores()) as pool:
        parts = pool.map(explained, range(0, len(pairs), PAIRS_PER_JOB))
        turns_rad, misses, steps = map(np.concatenate, zip(*parts, strict=True))
    in_line = corners.found & (np.abs(misses[..., 0]) < AGREEING)
    turn_rad = pd.Series(turns_rad, pairs.index).where(in_line.sum(axis=1) >= FEWEST_CORNERS)
    turn_rad = turn_rad.mask((turn_rad - _smoothed(turn_rad, pairs, 5)).abs() > WILD_TURN_RAD)

    step = _steps(seen, np.where(in_line, steps, np.nan))
    # A row's time stamp jitters more than the camera does.
    speed = _smoothed(step, pairs, SPEED_ROWS) / _smoothed(pairs["step_s"], pairs, SPEED_ROWS)
    if given_speed is not None:  # but not where the frames show that it stands, as at a wall
        direction = np.sign(pairs["pedal"]) if pairs["pedal"].any() else 1.0
        speed = given_speed * direction * _smoothed((step != 0) * 1.0, pairs, SPEED_ROWS)
    speed = speed.fillna(speed.median()).fillna(0)
    odometry = pd.DataFrame({"turn_rad": turn_rad, "step": step, "speed": speed})
    agree = corners.found & (np.linalg.norm(misses, axis=-1) < AGREEING)
    return odometry, agree.sum() / max(1, corners.found.sum())


def _steps(seen: Seen, own: Matrix) -> pd.Series:
    """Each pair's, from those of its corners."""
    steps, is_driven = (
        pd.DataFrame(own, seen.pairs.index),
        seen.pairs["moving"] & (seen.pairs["pedal"] > 0),
    )
    # What a shiny floor mirrors is far off, and so it hardly slides.
    least = MIRRORED_SHARE * pd.Series(own[is_driven].ravel()).quantile(0.75)
    steps = steps.mask((own < least) & is_driven.to_numpy()[:, None])
    step = steps.median(axis=1).where(steps.count(axis=1) >= FEWEST_ON_GROUND)
    return step.where(seen.pairs["moving"], 0.0)


def _smoothed(values: pd.Series, pairs: pd.DataFrame, rows: int) -> pd.Series:
    return values.groupby(pairs["clip"]).transform(
        lambda its: its.rolling(rows, 1, center=True).median().interpolate(limit_direction="both")
    )


def _with_steering(
    pairs: pd.DataFrame, odometry: pd.DataFrame, rig: Rig, given: Mapping[str, Any]
) -> Rig:
    """The lag at which the turns follow the steering best, and how much they turn for it."""
    used = (odometry["turn_rad"].notna() & (odometry["speed"] > MOVING_HEIGHTS_PER_S)).to_numpy()
    if used.sum() < FEWEST_PAIRS:
        return rig
    steps, turns_rad = (odometry["speed"] * pairs["step_s"]).to_numpy(), odometry["turn_rad"][used]
    locks = _locks(pairs, rig)

    def fitted(lag_s: float) -> tuple[float, float, float, float]:
        terms = np.c_[locks(lag_s) * steps, steps][used]
        gain, bias = np.linalg.lstsq(terms, turns_rad)[0]
        return float(np.abs(terms @ (gain, bias) - turns_rad).sum()), lag_s, gain, bias

    _, lag_s, gain, bias = min(map(fitted, [given["lag_s"]] if "lag_s" in given else LAGS_S))
    radius = float(np.clip(1 / max(gain, 1e-9), LEAST_RADIUS, MOST_RADIUS))
    trim = rig.steering_sign * float(np.clip(-bias * radius, -0.5, 0.5))
    found = {"lag_s": float(lag_s), "turn_radius_heights": radius, "steering_trim": trim}
    return rig.model_copy(update=found | dict(given))


def _locks(pairs: pd.DataFrame, rig: Rig) -> Callable[[float], Matrix]:
    """For a lag, the curvature that the steering then asked for, as a share of full lock's."""
    # Laid end to end, with room between, the clips' times can be searched as one.
    ends = pairs["clip"].diff().fillna(0) != 0
    time_s = (pairs["step_s"].shift(fill_value=0) + ends * 100).cumsum()
    locks = (rig.steering_sign * pairs["steering"]).map(curvature_of) * TURN_RADIUS_M
    return lambda lag_s: np.interp(time_s - lag_s, time_s, locks)


def _steered_rad(pairs: pd.DataFrame, speed: pd.Series, rig: Rig) -> pd.Series:
    locks = _locks(pairs, rig)(rig.lag_s) - rig.steering_sign * rig.steering_trim
    per_height = locks / rig.turn_radius_heights
    return speed * pairs["step_s"] * per_height


def describe_quality(found: Measurement) -> str:
    if found.odometry["speed"].isna().all():
        return f"The fit is poor: it needs {FEWEST_PAIRS} rows in which the picture moves."
    corners, speed, turning = found.quality
    shown = f"and the ground shows the speed in {speed:.0%} of the rows"
    return (
        f"The fit is {'trusted' if found.rig.trusted else 'poor'}: it explains {corners:.0%} of "
        f"the corners' motion and {turning:.0%} of the turning, "
        f"{'at the speed that you gave' if found.speed_given else shown}."
    )
