"""`steer models`: the registered versions, their scores and their drives over the socket."""

import argparse
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from tabulate import tabulate

from steer.base.terminal import printable
from steer.car.scale import FULL_SIZE
from steer.judge.metrics import OF_0_2, cell, metric_of
from steer.models.scores import scores_beside
from steer.pilot.scorecard import Scorecard
from steer.project import Project

if TYPE_CHECKING:
    from steer.registry.versions import Version

SCORES = (
    "replay.departures",
    "replay.autonomy",
    "replay.road_offset_m",
    "track.autonomy_1m",
    "track.mean_offset_m",
    "track.departures",
)
SCORES_OF_0_2 = ("replay.autonomy_2m", *OF_0_2, *SCORES[3:])  # it had no survey
COUNTS = "takeovers", "collisions", "resets", "departures"
LATENCIES = {"last median ms": "latency_median_ms", "last p95 ms": "latency_p95_ms"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Scores are on validation scenarios. `mlflow ui` has every figure."


def run(args: argparse.Namespace) -> None:
    from steer.models.catalog import open_catalog

    project = Project.find()
    with open_catalog(project, reading=True) as catalog:
        production = catalog.production()
        versions = catalog.versions.all()
        if not versions:
            print("There are no versions yet. Run `dvc repro`, or in a clone `dvc pull`.")
            return
        scorecards = {version.number: catalog.scorecard(version) for version in versions}
        lost = [version.number for version in versions if not catalog.versions.is_stored(version)]
        address = catalog.store.runs_address

    known = [scorecard for scorecard in scorecards.values() if scorecard]
    if project.scorecard.is_file():
        known.append(Scorecard.load(project.scorecard))
    latest = known[-1] if known else None
    metrics = latest.metrics if latest else {}
    names = SCORES_OF_0_2 if SCORES_OF_0_2[0] in metrics and SCORES[0] not in metrics else SCORES
    rows = []
    for version in versions:
        scorecard = scorecards[version.number]
        if latest:  # the gate or `steer compare` may have driven it on the latest scenarios
            scorecard = scores_beside(project, latest, version.sha256, scorecard) or scorecard
        status = _status(version, production) + (" (files lost)" if version.number in lost else "")
        rows.append([*_row(version, scorecard, latest, names), status])
    scores = [metric_of(name, latest.scale if latest else FULL_SIZE).heading for name in names]
    headers = ["version", "experiment", "network", "mph", *scores, "scenarios", "status"]
    print(tabulate(rows, headers, disable_numparse=True))
    if any(row[-2].endswith("*") for row in rows):
        print("* Scored on other scenarios, so not shown. `steer compare` drives them alike.")
    if lost:
        print("The store has lost a version's files, as it does when `mlflow gc` deletes its run.")
    if production is None:
        print("No version is Production. Choose one with `steer promote VERSION`.")
    print(f"Their runs: {address}")
    if driven := [row for version in versions for row in _drive_rows(version)]:
        headers = ["version", "car", "drives", "minutes", "km", *COUNTS, "best lap s", *LATENCIES]
        print("\nDriven over the socket:")
        print(tabulate(driven, headers, disable_numparse=True))
        print("Departures need a true offset. `steer report VERSION` has the frames before each.")


def _status(version: "Version", production: "Version | None") -> str:
    if production and production.number == version.number:
        return "Production"
    if version.stage in ("Archived", "Production"):
        return "earlier"
    return version.tags.get("gate", "").partition(":")[0]


def _row(
    version: "Version", scorecard: Scorecard | None, latest: Scorecard | None, names: Sequence[str]
) -> list[str]:
    compares = bool(scorecard and latest and scorecard.scenarios == latest.scenarios)
    return [
        str(version.number),
        printable(", ".join(version.names)),
        printable(version.tags.get("network", "")),
        f"{scorecard.speed_mph:g}" if scorecard and scorecard.rig.tells_speed else "-",
        *(
            cell(scorecard.metrics, n, scorecard.scale) if scorecard and compares else "-"
            for n in names
        ),
        scorecard.scenarios[:6] + ("" if compares else "*") if scorecard else "-",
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
                *(_total(drives, name) for name in COUNTS),
                f"{min(laps_s):.1f}" if (laps_s := _laps_s(drives)) else "-",
                *(f"{drives[-1][key]:.1f}" for key in LATENCIES.values()),
            ]


def _total(drives: list[dict[str, Any]], name: str) -> str:
    known = [drive[name] for drive in drives if name in drive]
    return f"{sum(known):.0f}{'+' if len(known) < len(drives) else ''}" if known else "-"


def _laps_s(drives: list[dict[str, Any]]) -> list[float]:
    return [lap_s for drive in drives for lap_s in drive.get("lap_times_s", [])]
