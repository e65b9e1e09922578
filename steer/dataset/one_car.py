"""Several tubs as those of one car, whose camera may have moved between them."""

from typing import Any

import pandas as pd

from steer.base.errors import SteerError
from steer.calibration.measure import Measurement, describe_quality
from steer.calibration.motion import CAMERA
from steer.calibration.sessions import shows_another_mount
from steer.car.rig import MOUNT, Rig
from steer.dataset.kept_tub import KeptTub
from steer.dataset.table import PILOTED
from steer.recordings.stored import ONE_CAR
from steer.template import CORRECTIONS

SAME_SIZE = 1.5  # two measurements of one lens, or of one turning radius, differ by less


def check_alike(tubs: dict[str, KeptTub], found: dict[str, Measurement], chosen: str) -> None:
    for name, its in found.items():
        if difference := _difference(found[chosen].rig, its.rig, _is_a_persons(tubs[name])):
            raise SteerError(f"{chosen} and {name} {difference}")


def _is_a_persons(tub: KeptTub) -> bool:
    return bool((tub.rows["kind"] != PILOTED).any())


def _difference(one: Rig, other: Rig, is_a_persons: bool) -> str:
    """Why two tubs cannot share a rig, with the remedy."""
    opposite = {
        "throttle": one.throttle * other.throttle < 0,
        "steering": other.trusted and one.steering_sign != other.steering_sign,
    }
    if control := next(filter(opposite.get, opposite), ""):
        return (
            f"were recorded with opposite signs of the {control}, and a pilot can have only one. "
            "Keep those that match the car as it is now, and `steer remove` the others."
        )
    if not other.trusted:
        return ""
    ratios = [one.field_of_view_deg / other.field_of_view_deg]
    # Otherwise a radius was only taken as usual, or rests on a model's small steerings and crashes.
    if is_a_persons and "turns" not in (one.speed_source, other.speed_source):
        ratios.append(one.turn_radius_heights / other.turn_radius_heights)
    is_alike = all(1 / SAME_SIZE <= ratio <= SAME_SIZE for ratio in ratios)
    if is_alike and one.upside_down == other.upside_down:
        return ""
    return (
        f"differ: the first is from {one}, and the second from {other}. {ONE_CAR} If they are one "
        f"car, give its values in {CORRECTIONS}."
    )


def joined(
    tubs: dict[str, KeptTub],
    chosen: str,
    found: dict[str, Measurement],
    given: dict[str, Any],
    notes: list[str],
) -> dict[str, Measurement]:
    """One scale for all, so the others are measured again with the chosen one's lens and radius."""
    rig, measured = found[chosen].rig, {chosen: found[chosen]}
    for name in sorted(tubs.keys() - {chosen}):
        kept = {*CAMERA, "turn_radius_heights", "steering_sign"}
        if found[name].rig.trusted and shows_another_mount(found[name].odometry, rig):
            kept -= set(MOUNT)
        if not _is_a_persons(tubs[name]):  # its steering is no label, so it need not fit the turns
            kept.add("trusted")
        again = tubs[name].measured_again(given, rig.model_dump(include=kept))
        if again.rig.trusted:
            measured[name] = again
        else:
            notes.append(
                f"{name}: {describe_quality(again)} It is neither reprojected nor replayed"
            )
    return measured


def as_it_is_now(
    rig: Rig, tubs: dict[str, KeptTub], measured: dict[str, Measurement], notes: list[str]
) -> Rig:
    """A pilot is made for the last session's mount, and for the least sure speed."""
    if not measured:
        return rig
    sessions = pd.concat(
        its.odometry[MOUNT].join(tubs[name].rows) for name, its in measured.items()
    )
    learnt = sessions[(sessions["split"] != "test") | (sessions["split"] == "test").all()]
    last = learnt.sort_values("time_s").iloc[-1]
    doubt = max(its.rig.speed_doubt for its in measured.values())
    rig = rig.mounted(last.to_dict()).model_copy(update={"speed_doubt": doubt})
    if (count := len(sessions[MOUNT].drop_duplicates())) > 1:
        notes.append(
            f"The camera was mounted in {count} ways, and each session has its own. The "
            f"pilot is for the last, at row {last['row']} of {last['recording']}, whose horizon is "
            f"at row {rig.horizon_row:.0f}"
        )
    return rig


def best_measured(tubs: dict[str, KeptTub], found: dict[str, Measurement]) -> str:
    """The longest that is trusted, and a person's if any is. Test rows serve only alone."""

    def merit(name: str) -> tuple[bool, bool, bool, int]:
        is_test = (tubs[name].rows["split"] == "test").all()
        return (
            not is_test,
            found[name].rig.trusted,
            _is_a_persons(tubs[name]),
            len(found[name].odometry),
        )

    return max(tubs, key=merit)
