"""Stretches of a recording where the driver steered very differently from the trained model.

A small network learns the habit and not the exceptions, so a swerve or a crash stands out.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from ruamel.yaml import YAML
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from steer.car.images import Image
from steer.dataset.frames import Frames
from steer.dataset.table import DRIVER
from steer.pilot.network import predict

MOST_FRAMES = 3000  # that the model is shown; more rows are sampled evenly
MOST_SHOWN = 5
WINDOW = "1s"  # a key press averages out over this long, and a swerve does not
MARGIN_S = 1.0  # left out on each side of the disagreement
SUSPECT_GAP = 0.25  # of full lock


@dataclass(frozen=True)
class Disagreement:
    recording: str
    first: int
    last: int
    gap: float  # the largest, between the driver's steering and the model's
    frames: list[tuple[int, float, float, Image]]  # row, driver, model, frame

    @property
    def exclusion(self) -> str:
        return f"{self.recording}:{self.first}-{self.last}"

    @property
    def suspect(self) -> bool:
        return self.gap >= SUSPECT_GAP


def find_disagreements(
    rows: pd.DataFrame, frames: Frames, policy: Callable[[Image], float]
) -> list[Disagreement]:
    """The suspect ones, worst first, or else the one nearest to it.

    Only training rows can be excluded, and a recovery lap is meant to swerve.
    """
    laps = rows[~rows["simulated"] & (rows["kind"] == "normal")]
    laps = laps[(laps["split"] == "train") & (laps["drop_reason"] == "")]
    laps = laps[laps["follows"] == DRIVER]  # elsewhere the label is not the driver's
    if laps.empty:
        return []
    sampled = laps.iloc[:: -(-len(laps) // MOST_FRAMES)]
    model = predict(policy, (frames[number] for number in sampled["center"]))
    laps = laps.assign(error=sampled["label"] - model)
    clips = [clip for _, clip in laps.groupby(["recording", "clip"])]
    peaks = sorted((p for clip in clips for p in _peaks(clip)), key=lambda p: p[0], reverse=True)

    def described(gap: float, its: pd.DataFrame) -> Disagreement:
        picked = its.iloc[np.unique((len(its) * np.array([0.25, 0.5, 0.75])).astype(int))]
        shown = [
            (row, label, policy(frames[number]), frames.own[number])
            for row, label, number in picked[["row", "label", "center"]].itertuples(index=False)
        ]
        return Disagreement(
            its["recording"].iloc[0], its["row"].min(), its["row"].max(), gap, shown
        )

    suspects = [peak for peak in peaks if peak[0] >= SUSPECT_GAP]
    return [described(*peak) for peak in suspects[:MOST_SHOWN] or peaks[:1]]


def _peaks(clip: pd.DataFrame) -> Iterator[tuple[float, pd.DataFrame]]:
    """Each run of suspect rows, or the clip's worst row, with a margin and its largest gap."""
    clip = clip.sort_values("time_s", kind="stable")
    times_s = clip["time_s"].to_numpy()
    errors = clip["error"].set_axis(pd.to_timedelta(times_s - times_s[0], "s"))
    gaps = errors.rolling(WINDOW, center=True).mean().abs().fillna(0).to_numpy()
    bad_s = times_s[gaps >= min(SUSPECT_GAP, gaps.max())]
    for run_s in np.split(bad_s, np.flatnonzero(np.diff(bad_s) > 2 * MARGIN_S) + 1):
        inside = (times_s >= run_s[0] - MARGIN_S) & (times_s <= run_s[-1] + MARGIN_S)
        yield float(gaps[inside].max()), clip[inside]


def exclusion_lines(exclusions: list[str]) -> str:
    """The `exclude` entry of params.yaml's filter section, indented as it is there."""
    yaml, text = YAML(), io.StringIO()
    yaml.width = 10_000
    yaml.indent(mapping=2, sequence=4, offset=2)
    quoted = [DoubleQuotedScalarString(exclusion) for exclusion in dict.fromkeys(exclusions)]
    yaml.dump({"filter": {"exclude": quoted}}, text)
    return text.getvalue().partition("\n")[2]
