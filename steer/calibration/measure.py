"""One recording's rig, and its car's speed and turns, with how well they explain the frames."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steer.calibration.camera import fitted_camera
from steer.calibration.motion import CAMERA, SLIDE, STEP, Explained
from steer.calibration.seen import FEWEST_PAIRS, Greys, Seen, greys, look_at
from steer.calibration.sessions import remounted, sessions_of
from steer.calibration.speed import TURNS_DOUBT, speed_of
from steer.calibration.steering import explained_share, fitted_steering, steered_rad
from steer.calibration.steps import seen_steps
from steer.calibration.throttle import fitted_throttles
from steer.calibration.turns import AGREEING, explained_pairs, smoothed, turns_of
from steer.car.images import Image
from steer.car.rig import MOUNT, Rig

LOW_HORIZON = 0.45  # of the height
LEAST_TURNING_SHARE = 0.35
# In camera heights. No car has either limit, so a speed that gives one was not really seen.
LEAST_RADIUS, USUAL_RADIUS, MOST_RADIUS = 0.7, 3.5, 20.0
ODOMETRY = ["turn_rad", "step", "speed", "steered_rad", "curvature", *MOUNT]
SOURCES = {
    "seen": "the floor shows it in {seen:.0%} of the rows",
    "logged": "it is logged",
    "given": "you gave it",
    "turns": "the floor does not show it, so it is taken from the turns",
}


class Quality(NamedTuple):
    corners_share: float = 0.0  # of those that were followed, which moved as the rig says
    speed_share: float = 0.0  # of the rows, in which the ground showed the speed
    turning_share: float = 0.0  # of the turns' variance, which the steering explains


@dataclass(frozen=True)
class Measurement:
    rig: Rig  # with the mount of its longest session
    quality: Quality
    # For each pair: `turn_rad` and `step` as seen or NaN; `speed` in heights a second; the
    # `steered_rad` that the rig gives; its `curvature` per height; and the MOUNT of its session.
    odometry: pd.DataFrame


def measure_tub(
    rows: pd.DataFrame, frame: Callable[[int], Image], given: Mapping[str, Any]
) -> tuple[Seen, Measurement]:
    """A camera looks down at the track, so a low horizon may mean that it hangs upside down."""

    def measured(given: Mapping[str, Any]) -> tuple[Seen, Measurement]:
        return (seen := look_at(rows, frame, given)), measure(seen, frame, given)

    def likelihood(rig: Rig) -> tuple[bool, float]:
        """A ceiling can pass for the ground. But it is further off, and reverses the turns."""
        is_seen = rig.trusted and rig.speed_source in ("seen", "logged")
        return is_seen, rig.speed_heights_per_s if is_seen else rig.steering_sign

    tried = [measured(given)]
    is_low = tried[0][1].rig.horizon_row > LOW_HORIZON * given["height_px"]
    if is_low and "upside_down" not in given:
        tried.append(measured({**given, "upside_down": True}))
    return max(tried, key=lambda each: likelihood(each[1].rig))


def measure(seen: Seen, frame: Callable[[int], Image], given: Mapping[str, Any]) -> Measurement:
    """The `given` values are taken as they are, and the others are fitted around them."""
    rig, pairs = seen.rig.model_copy(update=given), seen.pairs
    if pairs["moving"].sum() < FEWEST_PAIRS:
        nothing = pd.DataFrame(np.nan, pairs.index, ODOMETRY)
        return _rounded(Measurement(rig, Quality(), nothing), {"trusted": False})
    grey, free = greys(frame, rig), [name for name in CAMERA if name not in given]
    sessions = [seen.of_pairs(its) for its in sessions_of(pairs)]
    longest = max(sessions, key=lambda session: session.pairs["moving"].sum())
    usual, lens_checked = fitted_camera(longest, grey, rig, free)
    odometry = pd.concat(
        _odometry(its, grey, usual if its is longest else remounted(its, grey, usual, free))
        for its in sessions
    )

    turns_rad, speed = odometry["turn_rad"], speed_of(pairs, odometry, given, lens_checked)
    rig = fitted_steering(pairs, turns_rad, speed.heights_per_s, usual.rig, given)
    radius = rig.turn_radius_heights
    if speed.source == "turns" or (speed.source != "given" and not _is_a_cars(radius)):
        known = given.get("turn_radius_heights", USUAL_RADIUS)
        speed = speed._replace(heights_per_s=speed.heights_per_s * known / radius, source="turns")
        speed, radius = speed._replace(doubt=TURNS_DOUBT), known
    rig = rig.model_copy(update={"turn_radius_heights": np.clip(radius, 0.5, 30).item(), **given})

    odometry["speed"] = speed.heights_per_s
    odometry["steered_rad"] = steered_rad(pairs, speed.heights_per_s, rig)
    steps = (speed.heights_per_s * pairs["step_s"]).where(lambda steps: steps > 0)
    odometry["curvature"] = (turns_rad.fillna(odometry["steered_rad"]) / steps).fillna(0)
    turning_share = explained_share(pairs, turns_rad, odometry["steered_rad"])
    shares = (
        odometry["agreeing"].sum() / max(1, seen.corners.found.sum()),
        speed.seen_share,
        turning_share,
    )
    driven = pairs["moving"] & ((pairs["pedal"] > 0) | (rig.throttle == 0))
    usual_speed = float(np.nan_to_num(speed.heights_per_s[driven].median()))
    found = {
        "speed_heights_per_s": usual_speed,
        "speed_source": speed.source,
        "speed_doubt": speed.doubt,
        "trusted": turning_share >= LEAST_TURNING_SHARE and usual_speed > 0,
        **fitted_throttles(pairs, speed.heights_per_s, abs(rig.throttle)),
    }
    quality = Quality(*np.nan_to_num(shares).clip(0, 1).round(3).tolist())
    return _rounded(Measurement(rig, quality, odometry[ODOMETRY]), found | dict(given))


def _is_a_cars(radius_heights: float) -> bool:
    return LEAST_RADIUS < radius_heights < MOST_RADIUS


def _odometry(seen: Seen, grey: Greys, like: Explained) -> pd.DataFrame:
    """Of one session, with the number of each pair's corners that agree."""
    pairs, fit = seen.pairs, explained_pairs(seen, like)
    onward = pd.Series(fit.motions[:, STEP if fit.step is None else SLIDE], pairs.index)
    is_backing = (pairs["pedal"] <= 0) & (smoothed(onward, pairs, 5) < 0)
    floor = seen_steps(pairs, grey, fit)
    columns = {
        "turn_rad": turns_of(seen, fit),
        "step": floor["step"].where(pairs["moving"] & ~is_backing, 0.0),
        "vote": floor["vote"],
        "agreeing": (seen.corners.found & (np.linalg.norm(fit.misses, axis=-1) < AGREEING)).sum(1),
    }
    return pd.DataFrame(columns).assign(
        **{name: round(getattr(fit.rig, name), 3) for name in MOUNT}
    )


def _rounded(found: Measurement, more: Mapping[str, Any]) -> Measurement:
    values = found.rig.model_dump() | dict(more)
    if not values["trusted"]:
        values |= {"speed_source": "assumed", "speed_doubt": 1.0}
        values["steering_trim"] = 0.0  # the network then learns the driver's steering as it is
    rounded = {name: round(v, 3) if isinstance(v, float) else v for name, v in values.items()}
    return replace(found, rig=Rig.model_validate(rounded))


def describe_quality(found: Measurement) -> str:
    rig, (corners, seen, turning) = found.rig, found.quality
    if not rig.trusted and not rig.speed_heights_per_s:
        return f"There is no motion: the car must go forward in {FEWEST_PAIRS} rows or more."
    if not rig.trusted:
        return f"The fit is poor: the steering explains {turning:.0%} of the turning."
    speed, doubt = rig.speed_heights_per_s, rig.speed_doubt
    bounds = f" ({speed / doubt:.1f} to {speed * doubt:.1f})" if doubt > 1 else ""
    return (
        f"The fit explains {corners:.0%} of the corners' motion and {turning:.0%} of the turning. "
        f"The speed is {speed:.1f} camera heights a second{bounds}: "
        f"{SOURCES[rig.speed_source].format(seen=seen)}."
    )
