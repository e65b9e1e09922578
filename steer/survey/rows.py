"""The merged rows with their survey. A clip's is kept, so that it is made only once."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pandas as pd

from steer.base.files import replacing, sha256_of
from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.car.pilot import curvature_of
from steer.car.rig import UDACITY, Rig
from steer.car.scale import scale_of
from steer.dataset.frames import Frames, open_merged
from steer.dataset.split import with_enough_validation
from steer.dataset.table import (
    CAMERAS,
    DRIVER,
    NO_FRAME,
    NOTHING,
    PILOTED,
    SNAPSHOT,
    SURVEYED_COLUMNS,
    TRUTH,
    is_marked_misjudged,
    is_sure,
    lane_width_m,
    rests_on,
    write_table,
)
from steer.fingerprint import code_hash
from steer.project import Project
from steer.recordings.ledger import BESIDE_VALIDATION, BY_A_PILOT, name_rows
from steer.survey.mishaps import is_misjudged, is_off_road, listed, mishaps_of

FEWEST_ROWS = 3  # in a clip; fewer come from a thinned or shuffled log, and show no motion
MERGED_KEY = "merged_sha256"


def survey(project: Project) -> pd.DataFrame:
    rows = surveyed(*open_merged(project), project)
    rows.attrs[MERGED_KEY] = sha256_of(project.merged_rows)
    return rows


def surveyed(rows: pd.DataFrame, frames: Frames, project: Project) -> pd.DataFrame:
    rows = rows.reindex(columns=list(SURVEYED_COLUMNS)).assign(mishap="", misjudged=False)
    laps = rests_on(rows, TRUTH) & (rows["kind"] != SNAPSHOT)
    rows.loc[laps, "curvature_per_m"] = rows.loc[laps, "steering"].map(curvature_of).astype(float)

    found = _with_roads(rows, frames, project)
    # Only now is it known which of the held-out road is lost to mishaps.
    enough = with_enough_validation(found)
    if not enough["split"].equals(found["split"]):
        found = _with_roads(rows.assign(**enough[["split", "drop_reason"]]), frames, project)
    return _without_unjudgeable(_with_hard_places(found, frames))


def _with_roads(rows: pd.DataFrame, frames: Frames, project: Project) -> pd.DataFrame:
    rows, usable = rows.copy(), _recorded(rows)
    clips = [its for _, its in usable.groupby(["recording", "clip"]) if len(its) >= FEWEST_ROWS]
    clips = [clip for clip in clips if not rests_on(clip, NOTHING).any()]
    if not clips:
        return rows
    found = _surveys(clips, frames, project.scratch / "surveys")
    rows.loc[found.index, found.columns] = found
    surveyed_rows = rows.loc[found.index]
    lanes = _lanes(surveyed_rows, frames)
    rows.loc[lanes.index, lanes.columns] = lanes
    for clip in (rows.loc[its.index] for its in clips):
        rows.loc[clip.index, "mishap"] = mishaps_of(clip, is_off_road(clip), frames.rig.true_size)
        rows.loc[clip.index, "misjudged"] = is_misjudged(clip, surveyed_rows.loc[clip.index])
    return rows


def _with_hard_places(rows: pd.DataFrame, frames: Frames) -> pd.DataFrame:
    from steer.survey.hard_places import at_hard_places

    hard = at_hard_places(_recorded(rows), frames)
    return rows.assign(hard_place=hard.reindex(rows.index, fill_value=False))


def _without_unjudgeable(rows: pd.DataFrame) -> pd.DataFrame:
    """A survey shares a model's blind spots, so it would call that model's own drive fine."""
    is_held_out = (rows["split"] != "train") & (rows["drop_reason"] == "")
    unjudgeable = (rows["kind"] == PILOTED) & is_held_out & ~rests_on(rows, TRUTH)
    return rows.assign(drop_reason=rows["drop_reason"].mask(unjudgeable, BY_A_PILOT))


def save_survey(project: Project, rows: pd.DataFrame) -> None:
    write_table(project.surveyed_rows, rows, SURVEYED_COLUMNS)


def open_surveyed(project: Project, cache_mb: int = 0) -> tuple[pd.DataFrame, Frames]:
    """The survey stage's rows; or, if it has not run since merge, what it would give."""
    _, frames = open_merged(project, cache_mb)
    rows = saved_survey(project)
    return survey(project) if rows is None else rows, frames


def saved_survey(project: Project) -> pd.DataFrame | None:
    with suppress(FileNotFoundError):
        rows = pd.read_parquet(project.surveyed_rows)
        if rows.attrs.get(MERGED_KEY) == sha256_of(project.merged_rows):
            return rows
    return None


def count_survey(rows: pd.DataFrame) -> dict[str, float]:
    real = _recorded(rows)
    return {
        "rows": len(real),
        "sure_share": round(float(is_sure(real).mean()), 4) if len(real) else 0.0,
        "mishaps": len(list(listed(real))),
        "mishap_rows": int((real["mishap"] != "").sum()),
    }


def describe_survey(rows: pd.DataFrame, rig: Rig = UDACITY) -> list[str]:
    lines = []
    for name, its in _recorded(rows).groupby("recording", sort=False):
        lines.append(f"{name}: {_describe_line(its, rig)}")
        lines += [
            f"  {each.what.capitalize()} in {name_rows(range(each.first, each.last + 1))}."
            for each in listed(its)
        ]
        if len(misjudged := its.loc[is_marked_misjudged(its), "row"]):
            lines.append(f"  The survey calls {name_rows(misjudged, 4)} fine, but the car was not.")
    return lines or ["There is no recording to survey."]


def _describe_line(rows: pd.DataFrame, rig: Rig) -> str:
    if rests_on(rows, NOTHING).any():
        is_seen = rows["track_chance"].notna().any()
        return "there is no track in its frames." if is_seen else "no line is known."
    if rests_on(rows, DRIVER).any():
        return (
            "it has no marked lane that the survey is sure of, so its driver's line stands for one."
        )
    sure, scale = rows[is_sure(rows)], scale_of(rig, lane_width_m(rows))
    said = f"sure of the road in {len(sure) / len(rows):.0%} of its rows."
    if rests_on(rows, TRUTH).any():
        said = "its true offset stands in for the survey."
    elif rows["cte"].notna().any():
        said = f"its true offset does not change as its frames do, so it is not used; {said}"
    if sure.empty:
        return said
    is_measured = rig.true_size or rig.camera_height_m
    wide = f"It is {scale.length(lane_width_m(rows))} wide, and the" if is_measured else "The"
    aside = scale.offset(sure["centre_m"].abs().mean())
    return f"{said} {wide} driver was {aside} from its centre on average."


def _recorded(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[~rows["simulated"] & rows["drop_reason"].isin(["", BESIDE_VALIDATION])]


def _lanes(rows: pd.DataFrame, frames: Frames) -> pd.DataFrame:
    """Each recording's: the surveyed road, or a small car's lane; or else the true one."""
    from steer.survey.lane import lane_of
    from steer.survey.truth import true_lane

    return pd.concat(
        true_lane(its, its if frames.rig.true_size else lane_of(its, frames), frames)
        for _, its in rows.groupby("recording")
    )


def _surveys(clips: list[pd.DataFrame], frames: Frames, folder: Path) -> pd.DataFrame:
    # Imported here, since most callers only read what the stage wrote.
    from steer.survey.clip import survey_clip

    code, found = code_hash(survey_clip.__module__), []
    with ThreadPoolExecutor(usable_cores()) as pool:
        for clip in progress(clips, "surveying", len(clips)):
            file = folder / f"{_digest(code, clip, frames)}.parquet"
            try:
                its = pd.read_parquet(file)
            except (OSError, ValueError):
                its = survey_clip(clip, frames, pool)
                with suppress(OSError), replacing(file) as scratch:  # it only saves time
                    its.to_parquet(scratch, index=False)
            found.append(its.set_axis(clip.index))
    return pd.concat(found)


def _digest(code: str, clip: pd.DataFrame, frames: Frames) -> str:
    """Of all that its survey is made from. A frame's number is not, since others move it."""
    numbers = clip[list(CAMERAS)].to_numpy()
    digest = hashlib.sha256(f"{code} {frames.rig.car}".encode() + (numbers != NO_FRAME).tobytes())
    motion = ["time_s", "steering", "speed_mps", "pedal", "curvature_per_m"]
    digest.update(
        clip[motion].to_numpy(float).tobytes() + (clip["split"] == "train").to_numpy().tobytes()
    )
    for number in numbers[numbers != NO_FRAME].tolist():
        digest.update(frames.jpeg(number))
    return digest.hexdigest()[:24]
