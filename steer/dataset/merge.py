"""Every recording, and the simulated rows, as one table over packed frames, split by time."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steer.base.errors import SteerError
from steer.base.terminal import progress
from steer.car.rig import MPS_PER_MPH, TOP_SPEED_MPH
from steer.dataset.frames import packing
from steer.dataset.scale_model import as_scale_model
from steer.dataset.split import assign_split, with_enough_validation
from steer.dataset.table import CAMERAS, MERGED_COLUMNS, NO_FRAME, SNAPSHOT
from steer.params import Merge
from steer.recordings.cuts import cuts_of, within
from steer.recordings.duplicates import SeenRows, check_row
from steer.recordings.inventory import write_inventory
from steer.recordings.ledger import (
    DUPLICATE,
    END_OF_CLIP,
    IN_ANOTHER_RECORDING,
    clip_numbers,
    name_rows,
)
from steer.recordings.source import checked_images
from steer.recordings.stored import Recording, check_one_car
from steer.recordings.tub import LONGEST_STEP_S, USUAL_RATE_HZ, Tub

SHORTEST_TRIMMED_CLIP = 10  # rows; shorter clips come from thinned or shuffled logs


@dataclass
class Merged:
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    frames: int = 0
    side_images_lost: int = 0
    notes: list[str] = field(default_factory=list)  # what was assumed or passed over


def merge(
    recordings: list[Recording],
    simulated: pd.DataFrame,
    pack: Path,
    params: Merge,
    corrections: Path | None = None,
) -> Merged:
    """`recordings` come in order of precedence. Their frames are written to `pack`.

    `corrections` is the file of a tub's rig.
    """
    if clash := {each.name for each in recordings} & set(simulated["recording"].unique()):
        raise SteerError(
            f"the name {min(clash)} belongs to simulated data. Take that recording out with "
            "`steer remove`, and add it again with another --name."
        )
    # Read first, so that a fault in one is reported with its place in data/raw.
    tub_logs = [each.log() for each in recordings if isinstance(each.source, Tub)]
    check_one_car([each.source for each in recordings])
    merged, seen, tables = Merged(), SeenRows(), []
    with packing(pack) as append:
        for recording in recordings:
            log = recording.log().rows
            rows = _pack_rows(recording, log, seen, append, merged)
            recording.source.close()
            rows = _place_in_time(recording, log, rows, params, merged.notes)
            for first, last in cuts_of(recording.entry, recording.name):
                count = rows["row"].between(first, last).sum()
                what = f"takes out {count:,} rows" if count else "takes out nothing, so check it"
                merged.notes.append(f"{recording.name}: the cut {first}-{last} {what}")
            merged.notes += [f"warning: {recording.name}: {gap}" for gap in recording.source.gaps()]
            tables.append(rows.assign(split="test" if recording.description.test_only else "train"))
    if tub_logs:
        tables = as_scale_model(tables, pack, corrections, merged.notes)
    tables = [_split(*each) for each in zip(recordings, tables, strict=True)]
    write_inventory(pack, recordings)
    for _, rows in simulated.groupby("recording", sort=False):
        tables.append(assign_split(_simulated_rows(rows, merged.frames, params)))
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    merged.rows = table.reindex(columns=list(MERGED_COLUMNS)).astype(MERGED_COLUMNS)
    return merged


def _pack_rows(
    recording: Recording,
    log: pd.DataFrame,
    seen: SeenRows,
    append: Callable[[bytes], int],
    merged: Merged,
) -> pd.DataFrame:
    name, source = recording.name, recording.source
    records = recording.log().records
    images = checked_images(source, [image for row in records for image in row.images])
    frames = np.full((len(records), len(CAMERAS)), NO_FRAME)
    checked, reasons = [], []
    owners: Counter[str] = Counter()
    lost: list[int] = []  # the row of each side image that is named and unusable
    for index, row in enumerate(progress(records, name[:30])):
        its_images = [next(images) for _ in CAMERAS]
        checked.append(found := check_row(row, *its_images[0]))
        owner = seen.owner(found)
        reasons.append(found.problem if owner is None else IN_ANOTHER_RECORDING)
        if owner is not None:
            owners[owner] += 1
        elif not found.problem:
            for camera, (jpeg, problem) in enumerate(its_images):
                if not problem:
                    frames[index, camera] = append(jpeg)
                elif row.images[camera]:
                    lost.append(row.row)
    seen.claim(name, checked, bad_rows_too=recording.description.test_only)
    merged.frames += int((frames != NO_FRAME).sum())
    merged.side_images_lost += len(lost)
    for owner, count in owners.items():
        merged.notes.append(f"{name}: skipped {count:,} rows that {owner} already has")
    if (frames[:, 0] != NO_FRAME).any() and (frames[:, 1:] == NO_FRAME).all():
        merged.notes += [f"{name}: centre camera only"] * (not isinstance(source, Tub))
    elif lost:
        where = name_rows(dict.fromkeys(lost))
        merged.notes.append(f"{name}: missing or broken side image in {where}; the rest is used")
    return pd.DataFrame(frames, columns=list(CAMERAS)).assign(**_logged(recording, log, reasons))


def unpacked_rows(recording: Recording, params: Merge) -> pd.DataFrame:
    """One recording's rows with their split, from its log alone: no image is read."""
    log = recording.log().rows
    rows = pd.DataFrame(_logged(recording, log, log["drop_reason"].tolist()))
    rows = _place_in_time(recording, log, rows, params, notes=[])
    return _split(recording, rows)


def _split(recording: Recording, rows: pd.DataFrame) -> pd.DataFrame:
    is_tub = isinstance(recording.source, Tub)
    return with_enough_validation(assign_split(rows, recording.description.test_only, is_tub))


def _logged(recording: Recording, log: pd.DataFrame, reasons: list[str]) -> dict[str, Any]:
    return {
        "recording": recording.name,
        "cut": within(log["row"], cuts_of(recording.entry, recording.name)),
        "kind": recording.kind,
        "row": log["row"],
        "steering": log["steering"],
        "pedal": log["throttle"].fillna(0) - log["brake"].fillna(0),
        "simulated": False,
        "drop_reason": reasons,
    }


def _place_in_time(
    recording: Recording, log: pd.DataFrame, rows: pd.DataFrame, params: Merge, notes: list[str]
) -> pd.DataFrame:
    """Add time, clip and speed. Bad rows keep their place, so dropping one moves no other."""
    if isinstance(recording.source, Tub):
        return _place_tub_in_time(recording, log, rows, notes)
    readable = log["drop_reason"] == ""
    counted = log["drop_reason"] != DUPLICATE
    stamp_s = log["stamp_s"].where(counted)
    # A line that could not be read is timed, or not, like the one before it.
    timed = stamp_s.notna().astype(float).where(readable | stamp_s.notna()).ffill().bfill() == 1
    time_s = stamp_s.ffill().bfill().where(timed, counted.cumsum() / params.untimed_rate_hz)
    clip = pd.Series(clip_numbers(time_s.to_numpy(), params.clip_gap_s))

    # The simulator can take one more sample after the stop, at a pose from its replay.
    stamped = clip[stamp_s.notna()]
    long_enough = stamped.groupby(stamped).cumcount() >= SHORTEST_TRIMMED_CLIP - 1
    ends = stamped.index[long_enough & ~stamped.duplicated(keep="last")]
    spurious = rows.index.isin(ends) & (rows["drop_reason"] == "")

    if (readable & ~timed).any():
        rate = f"{params.untimed_rate_hz:g} rows a second (merge.untimed_rate_hz)"
        notes.append(f"{recording.name}: no time stamps; assuming {rate}")
    if (readable & log["speed_mph"].isna()).any():
        notes.append(f"{recording.name}: no speed; assuming {TOP_SPEED_MPH:g} mph")
    return rows.assign(
        time_s=time_s,
        clip=clip,
        speed_mps=log["speed_mph"].fillna(TOP_SPEED_MPH) * MPS_PER_MPH,
        drop_reason=rows["drop_reason"].mask(spurious, END_OF_CLIP),
    )


def _place_tub_in_time(
    recording: Recording, log: pd.DataFrame, rows: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """The speed follows once the rig is measured."""
    time_s = log["stamp_s"].ffill().bfill()
    if time_s.isna().all():
        time_s = log["row"] / USUAL_RATE_HZ
        notes.append(
            f"{recording.name}: no true time stamps; assuming {USUAL_RATE_HZ:g} rows a second"
        )
    longest_s = max(LONGEST_STEP_S, 3 * time_s.diff().median())
    clip = clip_numbers(time_s.to_numpy(), longest_s)
    # An image that is missing breaks the drive as a deleted row does.
    is_usable = rows["drop_reason"] == ""
    starts = log["row"].isin(recording.log().clip_starts) | (
        is_usable & ~is_usable.shift(fill_value=True)
    )
    starts |= np.diff(clip, prepend=0) > 0
    return rows.assign(time_s=time_s, clip=starts.cumsum(), speed_mps=np.nan)


def _simulated_rows(rows: pd.DataFrame, first_frame: int, params: Merge) -> pd.DataFrame:
    frames = {c: rows[c].where(rows[c] == NO_FRAME, rows[c] + first_frame) for c in CAMERAS}
    clips = clip_numbers(rows["time_s"], params.clip_gap_s)
    clip = np.where(rows["kind"] == SNAPSHOT, np.arange(len(rows)), clips)
    return rows.assign(**frames, clip=clip, simulated=True, drop_reason="")
