"""`steer models`: the registered versions, their scores and their drives over the socket."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tabulate import tabulate

from steer.base.terminal import printable
from steer.judge.metrics import METRICS
from steer.pilot.card import Scorecard
from steer.project import Project
from steer.report.table import cell

if TYPE_CHECKING:
    from steer.registry.versions import Version

SCORES = (
    "replay.autonomy_2m",
    "replay.mean_offset_m",
    "track.autonomy_1m",
    "track.mean_offset_m",
    "track.departures",
)
LATENCIES = {"last median ms": "latency_median_ms", "last p95 ms": "latency_p95_ms"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Scores are on validation scenarios. `mlflow ui` has every figure."


def run(args: argparse.Namespace) -> None:
    from steer.models.catalog import open_catalog

    project = Project.find()
    with open_catalog(project) as catalog:
        production = catalog.production()
        versions = catalog.versions.all()
        if not versions:
            print("There are no versions yet. Run `dvc repro`, or in a clone `dvc pull`.")
            return
        scorecards = {version.number: catalog.versions.scorecard(version) for version in versions}

    known = [scorecard for scorecard in scorecards.values() if scorecard]
    if project.scorecard.is_file():
        known.append(Scorecard.load(project.scorecard))
    latest = known[-1].scenarios if known else ""
    rows = [_row(version, scorecards[version.number], latest, production) for version in versions]
    scores = [METRICS[name].heading for name in SCORES]
    headers = ["version", "experiment", "network", "mph", *scores, "scenarios", "status"]
    print(tabulate(rows, headers, disable_numparse=True))
    if any(scorecard.scenarios != latest for scorecard in known):
        print(
            "* Scored on other scenarios than the latest model. `steer compare` drives them alike."
        )
    if production is None:
        print("No version is Production yet. Choose one with `steer promote VERSION`.")
    if driven := [row for version in versions for row in _drive_rows(version)]:
        headers = ["version", "car", "drives", "minutes", "km", "takeovers", *LATENCIES]
        print("\nDriven over the socket:")
        print(tabulate(driven, headers, disable_numparse=True))


def _row(
    version: "Version", scorecard: Scorecard | None, latest: str, production: "Version | None"
) -> list[str]:
    metrics = scorecard.metrics if scorecard else {}
    if production and production.number == version.number:
        status = "Production"
    elif version.stage == "Archived":
        status = "earlier"
    else:
        status = version.tags.get("gate", "").partition(":")[0]
    return [
        str(version.number),
        printable(", ".join(version.names)),
        printable(version.tags.get("network", "")),
        f"{scorecard.speed_mph:g}" if scorecard else "-",
        *(cell(metrics, name) for name in SCORES),
        scorecard.scenarios[:6] + "*" * (scorecard.scenarios != latest) if scorecard else "-",
        status,
    ]


def _drive_rows(version: "Version") -> Iterator[list[str]]:
    """One for each car, so that built-in laps never pass for the real simulator's."""
    for car, built_in in (("simulator", False), ("steer sim", True)):
        if drives := [d for d in version.drives if bool(d.get("built_in")) == built_in]:
            yield [
                str(version.number),
                car,
                str(len(drives)),
                f"{sum(drive['time_s'] for drive in drives) / 60:.1f}",
                f"{sum(drive['distance_m'] for drive in drives) / 1000:.2f}",
                f"{sum(drive['takeovers'] for drive in drives):.0f}",
                *(f"{drives[-1][key]:.1f}" for key in LATENCIES.values()),
            ]
