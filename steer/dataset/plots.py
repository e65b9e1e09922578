"""What filtering, balancing and augmentation do to the training data, as pictures."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from steer.base.files import replacing
from steer.car.warp import WHOLE_FRAME, Window
from steer.dataset.augment import augment, samples_of
from steer.dataset.balance import draw_epoch
from steer.dataset.filter import OUTWARD
from steer.dataset.frames import Frames, training_packs
from steer.dataset.table import SNAPSHOT
from steer.params import Balance
from steer.project import Project

SMOOTHING_ROWS = 300
RECOVERY_ROWS = 600
ONE_SIDED = ("recovery-left", "recovery-right")

BIN_EDGES = np.linspace(-1.025, 1.025, 42)  # one bin is centred on 0
PREVIEW_DRAWS = 2000
PREVIEW_SIDE = 4  # pictures across, and down
ONE_PIXEL = Window(1, 1, np.eye(3))  # for when only the label is wanted


def plot_filter(rows: pd.DataFrame, path: Path) -> None:
    training = rows[(rows["split"] == "train") & rows["drop_reason"].isin(["", OUTWARD])]
    lap = _example(training[training["kind"] != SNAPSHOT])
    recoveries = [_example(training[training["kind"] == kind]) for kind in ONE_SIDED]
    heights_in = [2.6 if len(example) else 0.35 for example in (lap, *recoveries)]
    figure = Figure(figsize=(10, sum(heights_in) + 0.3), layout="constrained")
    smoothing, *sides = figure.subplots(3, height_ratios=heights_in)
    _draw_smoothing(smoothing, lap)
    for axes, example, kind in zip(sides, recoveries, ONE_SIDED, strict=True):
        _draw_recovery(axes, example, kind)
    _save(figure, path, dpi=90)


def _example(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the longest recording, a real one if there is any."""
    if not rows["simulated"].all():
        rows = rows[~rows["simulated"]]
    longest = rows["recording"].value_counts().head(1).index
    return rows[rows["recording"].isin(longest)]


def _draw_smoothing(axes: Axes, rows: pd.DataFrame) -> None:
    rows = rows.head(SMOOTHING_ROWS)
    if len(rows):
        lines = rows.set_index("row").reindex(range(rows["row"].min(), rows["row"].max() + 1))
        axes.plot(lines["steering"], color="0.65", linewidth=1, label="recorded")
        axes.plot(lines["label"], color="tab:blue", label="label")
    _finish(axes, "Recorded steering, and the label", rows)


def _draw_recovery(axes: Axes, rows: pd.DataFrame, kind: str) -> None:
    rows = rows.head(RECOVERY_ROWS)
    for reason, colour, label in (("", "tab:blue", "kept"), (OUTWARD, "tab:orange", "dropped")):
        its = rows[rows["drop_reason"] == reason]
        axes.scatter(its["row"], its["label"], s=8, color=colour, label=label)
    _finish(axes, f"Kept and dropped {kind} rows", rows)


def _finish(axes: Axes, title: str, rows: pd.DataFrame) -> None:
    if len(rows):
        axes.set_title(f"{title}: {rows['recording'].iloc[0][:60]}", loc="left", parse_math=False)
        axes.set(xlabel="row", ylabel="steering (right is positive)")
        axes.axhline(0, color="0.85", linewidth=0.8, zorder=0)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    else:
        axes.set_title(f"{title}: no such recording", loc="left")
        axes.set_axis_off()


def plot_samples(
    project: Project,
    rows: pd.DataFrame,
    samples: pd.DataFrame,
    settings: Balance,
    rng: np.random.Generator,
) -> None:
    """The steering before and after balancing, and some of what training will be fed."""
    frames = Frames(*training_packs(project))
    drawn = samples.iloc[draw_epoch(samples, PREVIEW_DRAWS, settings, 0, rng)]
    preview = samples_of(drawn)
    labels = [augment(sample, frames, ONE_PIXEL, settings, rng).steering for sample in preview]
    steering = {"Filtered rows": rows["label"], "Balanced": drawn["label"], "Augmented": labels}
    figure = Figure(figsize=(10, 3), layout="constrained")
    panels = figure.subplots(1, len(steering), sharey=True)
    for axes, (title, values) in zip(panels, steering.items(), strict=True):
        counts, _ = np.histogram(np.asarray(values, float), BIN_EDGES)
        axes.stairs(100 * counts / counts.sum(), BIN_EDGES, fill=True)
        axes.set(title=title, xlabel="steering")
    panels[0].set(ylabel="% of samples")
    _save(figure, project.plots / "balance.png", dpi=90)

    figure = Figure(figsize=(10, 1.5 * PREVIEW_SIDE), layout="constrained")
    for number, sample in enumerate(preview[: PREVIEW_SIDE**2], 1):
        image, label, _ = augment(sample, frames, WHOLE_FRAME, settings, rng)
        axes = figure.add_subplot(PREVIEW_SIDE, PREVIEW_SIDE, number)
        axes.imshow(image)
        axes.set_title(f"steering {label:+.2f}", fontsize=9)
        axes.set_axis_off()
    _save(figure, project.plots / "augmented.png", dpi=110)


def _save(figure: Figure, path: Path, dpi: int) -> None:
    # A name may hold characters that the font lacks.
    with replacing(path) as scratch, warnings.catch_warnings(action="ignore"):
        figure.savefig(scratch, format="png", dpi=dpi)
