"""`steer compare`: which models to compare, and a plot of whether the judges agree on them."""

from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.car.rig import rig_in
from steer.judge.metrics import METRICS
from steer.project import Project

NEWEST = 12  # room for one run of every recipe

OFFLINE, REPLAY, TRACK = "offline.mse", "replay.departures", "track.interventions_1m"
LABELS = {
    name: f"{name.partition('.')[0].capitalize()}: {METRICS[name].label.lower()}"
    for name in (OFFLINE, REPLAY, TRACK)
}
PAIRS = ((OFFLINE, TRACK), (REPLAY, TRACK), (OFFLINE, REPLAY))
LINEAR_BELOW = {OFFLINE: 0.001, REPLAY: 1, TRACK: 1}  # the axes are logarithmic, yet show a zero
MARKERS = "os^Dv<>PX"  # nine, against ten colours, so that pairs of the two do not repeat


def default_models(project: Project) -> dict[str, str]:
    """Production and the newest versions for this car: the number of each, and what to call it."""
    from steer.models.catalog import open_catalog

    labels, rig = {}, rig_in(project.merged_frames)
    with open_catalog(project, reading=True) as catalog:
        for version in filter(None, [catalog.production(), *catalog.versions.all()[-NEWEST:]]):
            scorecard = catalog.scorecard(version)
            if not scorecard or scorecard.rig.is_same_car(rig):
                mark = ", Production" if catalog.is_production(version) else ""
                labels[str(version.number)] = version.label + mark
    if not labels:
        raise SteerError(
            "there is no model to compare. Train one with `dvc repro` or `steer recipe NAME`."
        )
    return labels


def plot_judges(path: Path, scores: list[dict[str, Any]]) -> bool:
    """False, and no file, when fewer than two judges had anything to judge."""
    table = pd.DataFrame(scores)
    pairs = [(x, y) for x, y in PAIRS if x in table and y in table]
    if not pairs:
        path.unlink(missing_ok=True)  # an earlier one would pass for this table's
        return False
    figure = Figure(figsize=(4 * len(pairs) + 2.5, 4.2), layout="constrained")
    for axes, (x, y) in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
        axes.set_xscale("symlog", linthresh=LINEAR_BELOW[x], linscale=0.3, subs=[2, 5])
        axes.set_yscale("symlog", linthresh=LINEAR_BELOW[y], linscale=0.3, subs=[2, 5])
        points = [
            axes.plot(across, up, marker, markersize=8, alpha=0.8)[0]
            for across, up, marker in zip(table[x], table[y], cycle(MARKERS))
        ]
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(FormatStrFormatter("%g"))
        axes.tick_params(which="both", labelsize=8)
        axes.grid(which="both", color="0.92")
        axes.set(xlabel=LABELS[x], ylabel=LABELS[y], title=_agreement(table[x], table[y]))
    # A name is text: a dollar would start a formula.
    names = [name.replace("$", r"\$") for name in table["model"]]
    figure.legend(points, names, loc="outside right center", frameon=False, fontsize=9)
    figure.suptitle("Less is better on every axis")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
    return True


def _agreement(one: pd.Series, other: pd.Series) -> str:
    if len(one) < 4 or min(one.nunique(), other.nunique()) < 2:
        return ""
    return f"Rank correlation {one.rank().corr(other.rank()):.2f}"
