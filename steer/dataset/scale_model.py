"""A small car's recordings, made to look like those of the Udacity simulator's car.

The car is scaled until it turns as tightly as that one, and its frames are bent into that one's
view. So no later stage needs to know of lenses, and all metres keep their meaning.
"""

import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base.pool import ahead
from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.base.yaml import read_yaml
from steer.car.images import encode_jpeg
from steer.car.lens import rectified
from steer.car.rig import RIG_FILE, Rig, same_rig
from steer.dataset.frames import JPEGS, OFFSETS, Frames, packing
from steer.dataset.table import NO_FRAME
from steer.recordings.stored import ONE_CAR
from steer.rigs.measure import Measurement, Seen, describe_quality, look_at, measure
from steer.rigs.motion import CAMERA
from steer.template import CORRECTIONS

PICTURE = "rig.png"  # beside the frames
FORMAT = 1  # of the corrections
QUALITY = 92  # the car's own frames will not have been compressed twice


def as_scale_model(
    tables: list[pd.DataFrame], pack: Path, corrections: Path | None, notes: list[str]
) -> list[pd.DataFrame]:
    """The tubs' rows, with their speed and curvature. Their frames in `pack` are replaced."""
    frames = Frames(pack)
    if not len(frames):
        return tables
    given = _corrections(corrections, *frames[0].shape[:2])
    usable = (rows[rows["center"] != NO_FRAME] for rows in tables)
    seen = {
        its["recording"].iloc[0]: look_at(its, frames.__getitem__) for its in usable if len(its)
    }
    found = {name: measure(its, given) for name, its in seen.items()}
    chosen = _best(seen, found)
    rig = found[chosen].rig
    for name, its in found.items():
        if its.rig.trusted and not same_rig(its.rig, rig):
            raise SteerError(
                f"{chosen} is from {rig}, and {name} from {its.rig}. {ONE_CAR} If they are one "
                f"car, give its values in {CORRECTIONS}."
            )
    notes += _described(chosen, found[chosen], len(seen))
    _plot(seen[chosen], found[chosen], frames, pack / PICTURE)

    odometry = _odometry(seen, chosen, found[chosen], given, notes) if rig.trusted else {}
    _rectify(frames, pack, rig)
    write_text(pack / RIG_FILE, rig.model_dump_json(indent=2))
    return [_moving(rows, odometry.get(rows["recording"].iloc[0]), rig) for rows in tables]


def _odometry(
    seen: dict[str, Seen], chosen: str, found: Measurement, given: dict[str, Any], notes: list[str]
) -> dict[str, pd.DataFrame]:
    """One scale for all, so the others' motion is found again through the chosen camera."""
    kept = {name: getattr(found.rig, name) for name in (*CAMERA, "turn_radius_heights")}
    odometry = {chosen: found.odometry}
    for name in sorted(seen.keys() - {chosen}):
        again = measure(seen[name], given | kept)
        if again.rig.trusted:
            odometry[name] = again.odometry
        else:
            notes.append(
                f"{name}: {describe_quality(again)} It is neither reprojected nor replayed"
            )
    return odometry


def _corrections(file: Path | None, height: int, width: int) -> dict[str, Any]:
    given = dict(read_yaml(file)) if file and file.is_file() else {}
    if given.pop("format", FORMAT) != FORMAT:
        raise SteerError(
            f"this version of steer reads format {FORMAT} of {CORRECTIONS}. Update steer."
        )
    try:
        size = {"width_px": width, "height_px": height}
        rig = Rig.model_validate({"horizon_row": 0} | given | size, strict=True)
    except ValidationError as error:
        problem = error.errors()[0]
        raise SteerError(
            f"correct `{problem['loc'][0]}` in {CORRECTIONS}: {problem['msg']}."
        ) from None
    limits: Mapping[str, tuple[float, float]] = {
        "width_px": (width, width),
        "height_px": (height, height),
        "horizon_row": (-height, height),
        "hidden_rows": (0, height // 2),
    }
    for name, (least, most) in limits.items():
        if name in given and not least <= given[name] <= most:
            raise SteerError(
                f"correct `{name}` in {CORRECTIONS}: for these frames it is from {least} to {most}."
            )
    return {name: getattr(rig, name) for name in given if name not in size}


def _best(seen: dict[str, Seen], found: dict[str, Measurement]) -> str:
    """The longest of those whose fit is trusted. Test rows serve only if there are no others."""

    def merit(name: str) -> tuple[bool, bool, int]:
        pairs = seen[name].pairs
        return bool((pairs["split"] != "test").any()), found[name].rig.trusted, len(pairs)

    return max(seen, key=merit)


def _described(name: str, found: Measurement, tubs: int) -> list[str]:
    rig, of = found.rig, f" of {name}" * (tubs > 1)
    lag = f"; it turns {rig.lag_s:.2f} s after the steering" * rig.trusted
    lines = [f"The rig{of} is {rig}{lag}", describe_quality(found).removesuffix(".")]
    if not rig.trusted:
        lines.append("warning: so nothing is reprojected, and replay abstains")
    return [*lines, f"See it in data/merged/frames/{PICTURE}, and correct it in {CORRECTIONS}"]


def _plot(seen: Seen, found: Measurement, frames: Frames, path: Path) -> None:
    from steer.rigs.picture import plot_rig  # and so Matplotlib, which is slow to import

    plot_rig(seen, found, frames.__getitem__, path)


def _rectify(frames: Frames, pack: Path, rig: Rig) -> None:
    def bent(number: int) -> bytes:
        return encode_jpeg(rectified(frames[number], rig), QUALITY)

    with tempfile.TemporaryDirectory(dir=pack) as folder:
        with packing(Path(folder)) as append, ThreadPoolExecutor(usable_cores()) as pool:
            jobs = (partial(bent, number) for number in range(len(frames)))
            for jpeg in progress(ahead(pool, jobs, 64), "bending frames", len(frames)):
                append(jpeg)
        frames.close()  # Windows cannot replace an open file
        for name in (JPEGS, OFFSETS):
            Path(folder, name).replace(pack / name)


def _moving(rows: pd.DataFrame, odometry: pd.DataFrame | None, rig: Rig) -> pd.DataFrame:
    """With no `odometry` the speed is not known, unless the motor is off."""
    # So 0 is straight ahead, for every label and model. An export adds the trim again.
    rows = rows.assign(steering=(rows["steering"] - rig.steering_trim).clip(-1, 1))
    if odometry is None:
        has_motor = rows["pedal"].any()
        return rows.assign(speed_mps=np.where(has_motor & (rows["pedal"] <= 0), 0.0, np.nan))
    shown = rows[rows["center"] != NO_FRAME]
    odometry = odometry.reindex(shown.index).groupby(shown["clip"]).ffill()
    speed_mps = (odometry["speed"] * rig.height_m).fillna(0).clip(lower=0)
    step_m = speed_mps * -shown.groupby("clip")["time_s"].diff(-1)
    turn_rad = odometry["turn_rad"].fillna(odometry["steered_rad"])
    curvature_per_m = (turn_rad / step_m.where(step_m > 0)).fillna(0)
    speed_mps = speed_mps.reindex(rows.index, fill_value=0)
    return rows.assign(speed_mps=speed_mps, curvature_per_m=curvature_per_m)
