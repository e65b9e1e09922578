"""All that a report is made from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from steer.params import Params
from steer.pilot.card import ModelCard
from steer.pilot.scorecard import Scorecard
from steer.report.disagreements import Disagreement
from steer.report.drives import DriveLog
from steer.survey.mishaps import Mishap, listed


@dataclass(frozen=True)
class Conclusion:
    """The gate's verdict, and what came of it."""

    passes: bool
    outcome: str
    reason: str
    consequence: str
    command: str  # the next one to type
    rival: str = ""  # what was Production then
    rival_scorecard: Scorecard | None = None
    headline: str = ""


@dataclass(frozen=True)
class TrainingFacts:
    params: Params
    rows: pd.DataFrame  # every row, with the reasons of merge, filter and balance to drop it
    losses: pd.DataFrame  # epoch, loss, validation_loss
    plots: Path  # the folder with the filter's and the balance stage's pictures
    disagreements: list[Disagreement]
    checks: list[dict[str, Any]] = field(default_factory=list)  # the validate stage's results
    rig_picture: Path | None = None

    @property
    def recorded(self) -> pd.DataFrame:
        return self.rows[~self.rows["simulated"]]

    @property
    def mishaps(self) -> list[Mishap]:
        return list(listed(self.recorded))

    @property
    def learnt(self) -> pd.DataFrame:
        """The recorded rows that were trained on."""
        rows = self.recorded
        return rows[(rows["split"] == "train") & (rows["drop_reason"] == "")]


@dataclass(frozen=True)
class Facts:
    title: str
    card: ModelCard
    scorecard: Scorecard
    conclusion: Conclusion
    drives: DriveLog
    training: TrainingFacts | None  # unknown for a model that was not made in this workspace
    version: int = 0
