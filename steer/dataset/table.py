"""The table of rows that the stages hand on, one row per instant of driving."""

from pathlib import Path

import pandas as pd

from steer.base.files import replacing
from steer.car.rig import MOUNT
from steer.car.scale import USUAL_LANE_M

CAMERAS = ("center", "left", "right")  # spelt as in the simulator's log
BEARINGS = tuple(f"bearing_{n}_rad" for n in range(1, 7))  # of the path ahead: see car/path.py
NO_FRAME = -1
SNAPSHOT = "snapshot"  # the kind of a simulated frame that belongs to no lap
PILOTED, RESCUE = "pilot", "rescue"  # and those of a model's driving, and of a person's after it
MOVING_MPS = 0.5  # time spent slower than this is not driving, and would flatter autonomy
ASSUMED_MPS = 8.0  # usual for a small car, once it is scaled
LEAST_ROAD_S = 30  # of held-out road, on which a model must be driven before it is promoted
SHORTEST_DRIVE_S = 2.0  # in less, even a car that never steers stays on the road
ROAD, DRIVER = "road", "driver"  # what a row's label follows
HABITS = "habits"  # or, for a snapshot, those of the recordings' driver
# A row's reference is what its line rests on: one of these, or the DRIVER.
TRUTH, SURVEY, NOTHING = "truth", "survey", "nothing"

# What a source of driving gives: the simulate stage writes exactly these.
SOURCE_COLUMNS = {
    "recording": "str",
    "kind": "str",
    "row": "int64",  # line number in the recording's log, from 1
    "time_s": "float64",  # only differences inside a clip have meaning
    "steering": "float64",  # as recorded; never changed
    "speed_mps": "float64",  # the rig says how it is known
    **dict.fromkeys(CAMERAS, "int64"),  # frame numbers, or NO_FRAME
    # The road, which only the simulator knows until the survey. Its edges are as far to each side.
    **dict.fromkeys(BEARINGS, "float64"),  # of its centre line; after balance, of the label's path
    "centre_m": "float64",  # to the car's right
    "half_width_m": "float64",
}
# After merge. Frame numbers count through the merged pack, then the simulated one.
MERGED_COLUMNS = SOURCE_COLUMNS | {
    "pedal": "float64",  # the throttle less the brake, and 0 where the log has neither
    "cte": "float64",  # a simulator's true offset, as it was logged
    "event": "str",  # empty, or what a simulator or a person did about a pilot just after this row
    # Of the car's step to the next row, as the frames show it. Only a tub has it before the survey.
    "curvature_per_m": "float64",
    **dict.fromkeys(MOUNT, "float64"),  # of a tub's camera, in that row's session
    "reference": "str",  # NOTHING where the car's motion is not known, or there is no track
    "simulated": "bool",
    "clip": "int64",  # unbroken driving, numbered inside its recording
    "block": "int64",  # 15 s of a clip, numbered inside its clip
    "split": "str",  # train, validation or test
    "cut": "boolean",  # by the user, out of training and of judging
    "drop_reason": "str",  # empty for a row that is kept
}
SURVEYED_COLUMNS = MERGED_COLUMNS | {
    "centre_error_m": "float64",  # the mean error to expect of the survey
    "track_chance": "float64",  # that the row's frame shows a track at all
    "misjudged": "boolean",  # the survey calls the car's place fine, and the evidence does not
    "hard_place": "boolean",  # a person drives here where a model failed, with no true offset
    "mishap": "str",  # empty, or what befell the driver around here
}
# After filter, which keeps every row and only adds reasons to drop training rows.
FILTERED_COLUMNS = SURVEYED_COLUMNS | {
    "follows": "str",  # road or driver
    "label": "float64",  # the steering to the road's centre, or the driver's, smoothed for training
    "smoothed_s": "float64",  # over this long, as the driver's line is to be too
}
SURE_M = 0.45  # the survey is sure of a centre whose expected error is less


def is_cut(rows: pd.DataFrame) -> pd.Series:
    return _marked(rows, "cut")


def is_hard_place(rows: pd.DataFrame) -> pd.Series:
    return _marked(rows, "hard_place")


def is_failure(rows: pd.DataFrame) -> pd.Series:
    """Whether a model failed just after a row, with no true offset to say what was right.

    What the user has cut did not happen.
    """
    has_event = rows.reindex(columns=["event"])["event"].fillna("") != ""
    return has_event & (rows["kind"] == PILOTED) & ~rests_on(rows, TRUTH) & ~is_cut(rows)


def is_marked_misjudged(rows: pd.DataFrame) -> pd.Series:
    """Whether the survey calls the car's place fine, and the evidence does not."""
    return _marked(rows, "misjudged")


def _marked(rows: pd.DataFrame, column: str) -> pd.Series:
    """None is, in a table that has no such column yet."""
    return rows.reindex(columns=[column])[column].astype("boolean").fillna(False).astype(bool)


def is_judged(rows: pd.DataFrame) -> pd.Series:
    """Whether a row is of a kind to hold out. The survey cannot judge a model's own drive."""
    has_offset = rows.reindex(columns=["cte"])["cte"].notna()
    return (rows["kind"] == "normal") | ((rows["kind"] == PILOTED) & has_offset)


def in_mishap(rows: pd.DataFrame) -> pd.Series:
    """None is, of rows that have not been surveyed."""
    return rows.reindex(columns=["mishap"])["mishap"].astype("str").fillna("") != ""


def is_sure(rows: pd.DataFrame) -> pd.Series:
    """Whether the line that a row is labelled and judged by can be relied on."""
    return rests_on(rows, TRUTH, DRIVER) | (rows["centre_error_m"] < SURE_M)


def lane_width_m(rows: pd.DataFrame) -> float:
    """The usual one, where the rows have been surveyed."""
    rows = rows.reindex(columns=["reference", "half_width_m", "centre_error_m"])
    widths_m = 2 * rows.loc[is_sure(rows), "half_width_m"].dropna()
    return float(widths_m.median()) if len(widths_m) else USUAL_LANE_M


def rests_on(rows: pd.DataFrame, *references: str) -> pd.Series:
    return rows.reindex(columns=["reference"])["reference"].isin(references)


def write_table(path: Path, table: pd.DataFrame, columns: dict[str, str]) -> None:
    with replacing(path) as scratch:
        table.reindex(columns=list(columns)).astype(columns).to_parquet(scratch, index=False)


def held_out(rows: pd.DataFrame, split: str, skip_mishaps: bool = False) -> pd.DataFrame:
    """The usable rows of a split: the user's own if there are any, else the simulated laps'.

    `piece` changes wherever rows were skipped, so that no drive jumps across them.
    """
    usable = rows[(rows["split"] == split) & (rows["drop_reason"] == "")]
    skipped = is_cut(usable) | (in_mishap(usable) & skip_mishaps)
    usable = usable.assign(piece=skipped.cumsum())[~skipped]
    real = usable[~usable["simulated"]]
    return usable if real.empty else real
