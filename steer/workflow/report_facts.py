"""Gathering what a report says: the verdict against Production, the drives and the training."""

import pandas as pd

from steer.dataset.balance import mark_unused
from steer.dataset.frames import open_merged
from steer.judge.gate import decide
from steer.models import promote
from steer.models.catalog import Catalog, label_of
from steer.params import Params
from steer.pilot.card import Scorecard
from steer.pilot.network import Network
from steer.project import Project
from steer.registry.versions import Version
from steer.report.drives import DriveLog
from steer.report.facts import Standing, Training
from steer.report.stretches import find_stretches

PLOTS = ("filter.png", "balance.png", "augmented.png", "loss.csv")


def standing_of(
    catalog: Catalog, params: Params, version: Version, scorecard: Scorecard, rival: Version | None
) -> Standing:
    """What the gate says of `version` against `rival`. Unlike the gate, it moves nothing."""
    verdict, label, scores = decide(scorecard, None, params.promote), "", None
    outcome, reason = verdict.outcome, verdict.reason
    if promote.same(rival, version):
        if verdict.promote:
            outcome, reason = "production", "it clears the floor on these scenarios"
    elif rival:
        label, scores = label_of(rival), promote.known_scores(catalog, rival, scorecard)
        if verdict.promote:
            scores = scores or promote.drive_rival(catalog, params, version, scorecard, rival)
            verdict = decide(scorecard, scores, params.promote)
            outcome, reason = verdict.outcome, verdict.reason

    number = version.number
    if promote.same(catalog.production(), version):
        next_step = f"Version {number} is Production. Drive it:", "python stages/drive.py"
    elif verdict.promote:
        said = f"Version {number} would pass the gate, but is not Production. To promote it:"
        next_step = said, f"steer promote {number}"
    else:
        said = f"Version {number} does not pass the gate. To promote it anyway:"
        next_step = said, f"steer promote {number} --force"
    return Standing(verdict.promote, outcome, reason, *next_step, label, scores)


def kept_drives(project: Project, scorecard: Scorecard) -> DriveLog | None:
    """Those of the evaluate stage, if they are the ones that gave these scores."""
    try:
        drives = DriveLog.model_validate_json(project.drives.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    wanted = scorecard.model_sha256, scorecard.scenarios
    return drives if (drives.sha256, drives.scenarios) == wanted else None


def training_of(project: Project, params: Params, network: Network) -> Training | None:
    """The workspace's, unless only some of its outputs were pulled."""
    needed = [project.filtered_rows, project.merged_rows, project.simulated_rows]
    if not all(path.is_file() for path in (*needed, *(project.plots / name for name in PLOTS))):
        return None
    rows = pd.read_parquet(project.filtered_rows)
    reasons = mark_unused(rows, params.balance)["drop_reason"]
    rows.loc[reasons.index, "drop_reason"] = reasons
    stretches = find_stretches(rows, open_merged(project)[1], network)
    return Training(params, rows, pd.read_csv(project.plots / "loss.csv"), project.plots, stretches)
