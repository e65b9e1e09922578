"""A run's report: one HTML file that needs no script and no network, of a bounded size."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any

import pandas as pd

from steer.base.browse_address import browse_address
from steer.car.images import Image, decode_jpeg
from steer.dataset.table import DRIVER, is_cut
from steer.judge.metrics import JUDGED_BY, METRICS, cell, metric_of, metrics_of
from steer.pilot.saliency import overlay, saliency
from steer.report import pictures
from steer.report.advice import advise
from steer.report.disagreements import exclusion_lines
from steer.report.drives import InterventionSite
from steer.report.facts import Facts
from steer.report.table import baseline_of, own_results
from steer.report.templating import template

MOST_MAPS = 18  # for each judge and split
MOST_MARKS = 60  # on one map
MOST_RECORDINGS = 200
BY_THE_DRIVER = (
    "replay.line_error_m",
    "replay.speed_error",
    "replay.interventions_2m",
    "replay.autonomy_2m",
)
OF_A_RECORDING = (
    "replay.departures", "replay.autonomy", "replay.road_offset_m", "replay.driven_s",
    "replay.false_stops",
)  # fmt: skip


@dataclass(frozen=True)
class Account:
    """Of one recording's rows."""

    name: str
    kind: str
    rows: int
    kept: dict[str, int]  # by split
    dropped: list[tuple[str, int]]
    cut: dict[str, int]  # by split


def render_report(facts: Facts, policy: Callable[[Image], float]) -> str:
    def seen(jpeg: bytes) -> tuple[str, str]:
        frame = decode_jpeg(jpeg)
        marked = overlay(frame, saliency(policy, frame))
        return pictures.frame_uri(frame), pictures.frame_uri(marked)

    roads = facts.drives.roads
    filmed = [(road, site) for road in roads for site in road.sites if site.intervention.frames]
    judged = groupby(roads, lambda road: (road.judge, road.split))

    def number_of(site: InterventionSite) -> int | None:
        return next((n for n, (_, other) in enumerate(filmed, 1) if other is site), None)

    return template("report.html").render(
        **vars(facts),
        written=datetime.now().astimezone(),
        scores={split: _scores(facts, split, True) for split in ("validation", "test")},
        other_scores={split: _scores(facts, split, False) for split in ("validation", "test")},
        recordings=_recording_scores(facts),
        own=own_results([*filter(None, (facts.scorecard, facts.conclusion.rival_scorecard))]),
        judged_by=JUDGED_BY[facts.scorecard.follow],
        advice=advise(facts),
        judged={key: list(its) for key, its in judged},
        filmed=filmed,
        accounts=_accounts(facts.training.rows) if facts.training else [],
        most={"maps": MOST_MAPS, "marks": MOST_MARKS, "recordings": MOST_RECORDINGS},
        scale=facts.scorecard.scale,
        number_of=number_of,
        browse_address=browse_address,
        seen=seen,
        pictures=pictures,
        exclusion_lines=exclusion_lines,
    )


def _scores(facts: Facts, split: str, leading: bool) -> dict[str, list[list[str]]]:
    """For each judge, rows of: the score's name, this model, its rival, never steering.

    The `leading` ones are those that it was judged by.
    """
    own, rival = metrics_of(facts.scorecard, split), facts.conclusion.rival_scorecard
    models = [own, metrics_of(rival, split) if rival else {}, baseline_of(own)]
    rows: dict[str, list[list[str]]] = {}
    scorecard = facts.scorecard
    for name in sorted(METRICS, key=lambda name: name.startswith("offline.")):  # it counts least
        judge = "line" if name in BY_THE_DRIVER else name.partition(".")[0]
        if name == "replay.speed_error" and scorecard.follow == DRIVER:
            judge = "replay"  # there the gate reads it
        if name in own and (judge in scorecard.gating) == leading:
            cells = [cell(metrics, name, scorecard.scale) for metrics in models]
            label = metric_of(name, scorecard.scale).label
            rows.setdefault(judge, []).append([label, *cells])
    return rows


def _recording_scores(facts: Facts) -> list[dict[str, Any]]:
    """For each recording, a row of cells for this model, Production and never steering."""
    found, rival, scale = [], facts.conclusion.rival_scorecard, facts.scorecard.scale
    for split, recordings in facts.scorecard.recordings.items():
        for name, own in recordings.items():
            production = rival.recordings.get(split, {}).get(name) if rival else None
            drivers = {
                "This model": own,
                facts.conclusion.rival.capitalize(): production,
                "Never steering": baseline_of(own),
            }
            about = split
            if "replay.km" in own:
                about += f", {scale.journey(1000 * own['replay.km'])}"
                if "replay.drivers_s" in own:
                    about += f" in {own['replay.drivers_s']:.0f} s"
                if not own.get("replay.drivers_line_share"):
                    about += f", sure of {own['replay.sure_share']:.0%}"
            for key, what in (("cut_share", "cut by you"), ("mishap_share", "left out as mishaps")):
                if share := own.get(f"replay.{key}"):
                    about += f"; {share:.0%} {what}"
            rows = [
                (who, [cell(its, n, scale) for n in OF_A_RECORDING])
                for who, its in drivers.items()
                if its
            ]
            found.append({"name": name, "about": about, "rows": rows})
    return found


def _accounts(rows: pd.DataFrame) -> list[Account]:
    """The user's recordings first."""
    return [
        Account(
            name,
            ("simulated, " if simulated else "") + its["kind"].iloc[0],
            len(its),
            Counter(its.loc[(its["drop_reason"] == "") & ~is_cut(its), "split"]),
            Counter(its.loc[its["drop_reason"] != "", "drop_reason"]).most_common(),
            Counter(its.loc[is_cut(its), "split"]),
        )
        for (simulated, name), its in rows.groupby(["simulated", "recording"])
    ]
