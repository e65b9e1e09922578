"""A small car's recordings, made to look like those of the Udacity simulator's car.

The car is scaled until it turns as tightly as that one, and its frames are bent into that one's
view. So no later stage needs to know of lenses, and all metres keep their meaning.
"""

import io
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import PIL.Image

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base.pool import ahead
from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.calibration.controls import IDLE_THROTTLE
from steer.calibration.corrections import read_corrections
from steer.calibration.measure import Measurement, describe_quality
from steer.car.images import encode_jpeg
from steer.car.lens import rectified
from steer.car.rig import MOUNT, RIG_FILE, Rig
from steer.dataset.frames import Frames, packing, set_aside
from steer.dataset.kept_tub import KeptTub
from steer.dataset.one_car import as_it_is_now, best_measured, check_alike, joined
from steer.dataset.table import ASSUMED_MPS, MOVING_MPS, NOTHING
from steer.recordings.ledger import REPEATED, REVERSING
from steer.recordings.stored import ONE_CAR
from steer.template import CORRECTIONS

PICTURE = "rig.png"  # beside the frames
LONGEST_REPEAT_S = 0.22  # of a camera that still takes four frames a second
USUAL_REPEATS = 0.15  # a share that any camera has, which runs at about the loop's rate
QUALITY = 92  # the car's own frames will not have been compressed twice


def as_scale_model(
    tables: list[pd.DataFrame],
    pack: Path,
    corrections: Path | None,
    notes: list[str],
    scratch: Path | None = None,
) -> list[pd.DataFrame]:
    """The tubs' rows, with their speed and curvature. Their frames in `pack` are replaced."""
    frames = Frames(pack)
    if not len(frames):
        return tables
    size = _frame_format(tables, frames)
    given = read_corrections(corrections, size)
    tables = [_without_repeats(rows, frames, notes) for rows in tables]
    usable = (rows[rows["drop_reason"] == ""] for rows in tables)
    tubs = {
        rows["recording"].iloc[0]: KeptTub(rows, frames, scratch) for rows in usable if len(rows)
    }
    found = {name: tub.measured(given) for name, tub in tubs.items()}
    chosen = best_measured(tubs, found)
    rig = found[chosen].rig
    check_alike(tubs, found, chosen)
    notes += _described(chosen, found[chosen], len(tubs))
    _plot(tubs[chosen], given, pack / PICTURE)

    measured = joined(tubs, chosen, found, given, notes) if rig.trusted else {}
    odometry = {name: its.odometry for name, its in measured.items()}
    tables = [_moving(rows, odometry.get(rows["recording"].iloc[0]), rig) for rows in tables]
    _rectify(frames, pack, pd.concat(tables), rig)
    rig = as_it_is_now(rig, tubs, measured, notes)
    write_text(pack / RIG_FILE, rig.model_dump_json(indent=2))
    if read_corrections(corrections, size) != given:  # DVC would take the new file for the old
        raise SteerError(f"{CORRECTIONS} changed while merge ran. Run `dvc repro` again.")
    return tables


def _frame_format(tables: list[pd.DataFrame], frames: Frames) -> dict[str, Any]:
    names = {}
    for rows in tables:
        if (number := rows["center"].max()) >= 0:
            with PIL.Image.open(io.BytesIO(frames.jpeg(number))) as image:
                names[1 if image.mode == "L" else 3] = rows["recording"].iloc[0]
    if len(names) > 1:
        raise SteerError(f"{names[1]} has grey frames, and {names[3]} colour ones. {ONE_CAR}")
    return {"width_px": image.width, "height_px": image.height, "channels": min(names)}


def _without_repeats(rows: pd.DataFrame, frames: Frames, notes: list[str]) -> pd.DataFrame:
    """A camera that is slower than the car's loop gives each frame several times.

    A frame that lasts longer is of a standing car or a frozen camera, which `validate` tells apart.
    """
    shown = rows[rows["drop_reason"] == ""]
    checksums = pd.Series([zlib.crc32(frames.jpeg(n)) for n in shown["center"]], shown.index)
    repeats = checksums == checksums.groupby(shown["clip"]).shift()
    times_s = shown["time_s"].groupby((~repeats).cumsum())
    repeats &= times_s.transform("last") - times_s.transform("first") <= LONGEST_REPEAT_S
    if repeats.mean() > USUAL_REPEATS:
        notes.append(
            f"{rows['recording'].iloc[0]}: {repeats.mean():.0%} of the frames repeat the one "
            "before, since the camera is slower than the loop. Only those that differ are used"
        )
    dropped = repeats.reindex(rows.index, fill_value=False)
    return rows.assign(drop_reason=rows["drop_reason"].mask(dropped, REPEATED))


def _described(name: str, found: Measurement, tubs: int) -> list[str]:
    rig, of = found.rig, f" of {name}" if tubs > 1 else ""
    lag = f"; it turns {rig.lag_s:.2f} s after the steering" if rig.trusted else ""
    lines = [f"The rig{of} is {rig}{lag}", describe_quality(found).removesuffix(".")]
    backwards, mirrored, unsure = rig.throttle < 0, rig.steering_sign < 0, len(rig.speed_shares) > 1
    unusual = {
        "Forward is negative throttle on this car, and so it will be in the export": backwards,
        "Its steering is reversed: right is negative. The export keeps that sign": mirrored,
        "Its frames are upside down, so they are turned, in the export too": rig.upside_down,
        "warning: no model can be driven on this tub, so the gate refuses it": not rig.trusted,
        "That speed is not sure, so a model is judged at the worse of its bounds": unsure,
    }
    lines += [line for line, holds in unusual.items() if holds]
    return [*lines, f"See it in data/merged/frames/{PICTURE}, and correct it in {CORRECTIONS}"]


def _plot(tub: KeptTub, given: dict[str, Any], path: Path) -> None:
    from steer.calibration.picture import plot_rig  # and so Matplotlib, which is slow to import

    plot_rig(*tub.seen_and_measured(given), tub.frame, path)


def _rectify(frames: Frames, pack: Path, rows: pd.DataFrame, rig: Rig) -> None:
    """Each frame through the mount of its session. The car's own are kept beside them."""
    frames.close()  # Windows cannot move an open file
    own = Frames(set_aside(pack))
    mounts = rows.drop_duplicates("center").set_index("center").reindex(columns=MOUNT)
    rigs = [rig.mounted(mount) for mount in mounts.reindex(range(len(own))).to_dict("records")]

    def bent(number: int) -> bytes:
        return encode_jpeg(rectified(own[number], rigs[number]), QUALITY)

    with packing(pack) as append, ThreadPoolExecutor(usable_cores()) as pool:
        jobs = (partial(bent, number) for number in range(len(own)))
        for jpeg in progress(ahead(pool, jobs, 64), "bending frames", len(own)):
            append(jpeg)


def _moving(rows: pd.DataFrame, odometry: pd.DataFrame | None, rig: Rig) -> pd.DataFrame:
    """With no `odometry` a speed is assumed, unless the motor is off."""
    # So 0 is straight ahead and right is positive, for every label and model. An export undoes it.
    steering = (rig.steering_sign * (rows["steering"] - rig.steering_trim)).clip(-1, 1)
    rows = rows.assign(steering=steering, pedal=rig.throttle_sign * rows["pedal"] + 0.0)
    if odometry is None:
        has_motor = rows["pedal"].any()
        speed_mps = np.where(has_motor & (rows["pedal"] <= 0), 0.0, ASSUMED_MPS)
        return _without_reversing(rows.assign(speed_mps=speed_mps, reference=NOTHING))
    rows = rows.assign(**odometry[MOUNT].reindex(rows.index).ffill().bfill())
    shown = rows[rows["drop_reason"] == ""]
    odometry = odometry.reindex(shown.index).groupby(shown["clip"]).ffill()
    speed_mps = (odometry["speed"] * rig.height_m).fillna(0).clip(lower=0)
    curvature_per_m = (odometry["curvature"] / rig.height_m).fillna(0)
    speed_mps = speed_mps.reindex(rows.index).groupby(rows["clip"]).ffill()
    return _without_reversing(
        rows.assign(speed_mps=speed_mps.fillna(0), curvature_per_m=curvature_per_m)
    )


def _without_reversing(rows: pd.DataFrame) -> pd.DataFrame:
    """Braking stays. The rows after a reversal start a clip, since the car is somewhere else."""
    shown = rows[rows["drop_reason"] == ""]
    backing = (shown["pedal"] < -IDLE_THROTTLE) & (shown["speed_mps"] <= MOVING_MPS)
    restarts = (backing.shift(fill_value=False) & ~backing).reindex(rows.index, fill_value=False)
    reasons = rows["drop_reason"].mask(backing.reindex(rows.index, fill_value=False), REVERSING)
    return rows.assign(drop_reason=reasons, clip=rows["clip"] + restarts.cumsum())
