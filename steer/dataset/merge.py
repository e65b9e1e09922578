"""Every recording, and the simulated rows, as one table over packed frames, split by time."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steer.base.errors import SteerError
from steer.base.terminal import progress
from steer.calibration.seen import GYROS
from steer.dataset.frames import Frames, packing
from steer.dataset.scale_model import as_scale_model
from steer.dataset.split import assign_split, with_enough_validation
from steer.dataset.table import (
    CAMERAS,
    MERGED_COLUMNS,
    NO_FRAME,
    PILOTED,
    RESCUE,
    SNAPSHOT,
    SURVEY,
    TRUTH,
)
from steer.dataset.unlogged_speed import with_speeds
from steer.params import Merge
from steer.recordings.cuts import cuts_of, within
from steer.recordings.duplicates import SeenRows, check_row
from steer.recordings.inventory import write_inventory
from steer.recordings.ledger import IN_ANOTHER_RECORDING, clip_numbers, name_rows
from steer.recordings.log import PILOT, TAKEOVER
from steer.recordings.source import checked_images
from steer.recordings.stored import Recording, check_one_car

LOGGED = ["row", "time_s", "clip", "steering", "speed_mps", "cte", "event", *GYROS, "drop_reason"]
RESCUE_S = 3.0  # in which a person who has taken over brings the car back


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
    scratch: Path | None = None,
) -> Merged:
    """`recordings` come in order of precedence. Their frames are written to `pack`.

    `corrections` is the file of a rig that has to be measured, and `scratch` keeps what is.
    """
    if clash := {each.name for each in recordings} & set(simulated["recording"].unique()):
        raise SteerError(
            f"the name {min(clash)} belongs to simulated data. Take that recording out with "
            "`steer remove`, and add it again with another --name."
        )
    check_one_car(recordings)
    merged, seen, tables = Merged(), SeenRows(), []
    with packing(pack) as append:
        for recording in recordings:
            frames, reasons = _pack_frames(recording, seen, append, merged)
            recording.source.close()
            rows, notes = _rows_of(recording, reasons, params)
            merged.notes += notes
            tables.append(frames.join(rows))
    if any(each.source.rig_must_be_measured for each in recordings):
        tables = as_scale_model(tables, pack, corrections, merged.notes, scratch)
    else:
        tables = [with_speeds(rows, Frames(pack), merged.notes, scratch) for rows in tables]
    tables = [_split(*each) for each in zip(recordings, tables, strict=True)]
    write_inventory(pack, recordings)
    for _, rows in simulated.groupby("recording", sort=False):
        tables.append(assign_split(_simulated_rows(rows, merged.frames, params)))
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    merged.rows = table.reindex(columns=list(MERGED_COLUMNS)).astype(MERGED_COLUMNS)
    return merged


def _pack_frames(
    recording: Recording, seen: SeenRows, append: Callable[[bytes], int], merged: Merged
) -> tuple[pd.DataFrame, list[str]]:
    """Each row's frame numbers, and its reason to be dropped now that its images are known."""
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
        if source.has_side_cameras:
            merged.notes.append(f"{name}: centre camera only")
    elif lost:
        where = name_rows(dict.fromkeys(lost))
        merged.notes.append(f"{name}: missing or broken side image in {where}; the rest is used")
    return pd.DataFrame(frames, columns=list(CAMERAS)), reasons


def unpacked_rows(recording: Recording, params: Merge) -> pd.DataFrame:
    """One recording's rows with their split, from its log alone: no image is read."""
    rows, _ = _rows_of(recording, [row.drop_reason for row in recording.log().records], params)
    return _split(recording, rows)


def _rows_of(
    recording: Recording, reasons: list[str], params: Merge
) -> tuple[pd.DataFrame, list[str]]:
    """Its rows in the merged table's columns, and notes on what is assumed, cut or missing."""
    name, cuts = recording.name, cuts_of(recording.entry, recording.name)
    timed, assumed = recording.source.timed_rows(reasons, params)
    rows = timed[LOGGED].assign(
        recording=name,
        kind=_kinds(timed, recording.kind),
        pedal=timed["throttle"].fillna(0) - timed["brake"].fillna(0),
        reference=SURVEY,
        simulated=False,
        cut=within(timed["row"], cuts),
        split="test" if recording.description.test_only else "train",
    )
    notes = [f"{name}: {assumption}" for assumption in assumed]
    for first, last in cuts:
        count = rows["row"].between(first, last).sum()
        what = f"takes out {count:,} rows" if count else "takes out nothing, so check it"
        notes.append(f"{name}: the cut {first}-{last} {what}")
    return rows, notes + [f"warning: {name}: {gap}" for gap in recording.source.gaps()]


def _kinds(rows: pd.DataFrame, usual: str) -> NDArray[np.str_]:
    taken_over_s = rows["time_s"].where(rows["event"] == TAKEOVER).ffill()
    is_rescue = (rows["time_s"] - taken_over_s).between(0, RESCUE_S)
    return np.select([rows["steered_by"] == PILOT, is_rescue], [PILOTED, RESCUE], usual)


def _split(recording: Recording, rows: pd.DataFrame) -> pd.DataFrame:
    test_only, across_clips = recording.description.test_only, recording.source.pauses_often
    return with_enough_validation(assign_split(rows, test_only, across_clips))


def _simulated_rows(rows: pd.DataFrame, first_frame: int, params: Merge) -> pd.DataFrame:
    frames = {c: rows[c].where(rows[c] == NO_FRAME, rows[c] + first_frame) for c in CAMERAS}
    clips = clip_numbers(rows["time_s"], params.clip_gap_s)
    clip = np.where(rows["kind"] == SNAPSHOT, np.arange(len(rows)), clips)
    return rows.assign(
        **frames, clip=clip, reference=TRUTH, simulated=True, drop_reason="", event=""
    )
