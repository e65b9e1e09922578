"""A measured rig as a picture, from which a person can tell whether it is right."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from steer.base.files import replacing
from steer.calibration.measure import Measurement, describe_quality
from steer.calibration.seen import Seen, upright
from steer.car.camera import BONNET_ROW
from steer.car.images import Image
from steer.car.lens import Lens, rectified
from steer.car.rig import Rig

SHOWN_FRAMES, SHOWN_ROWS = 3, 400
SEEN, FITTED, HORIZON = "#e69f00", "#0072b2", "#ff40ff"


def plot_rig(seen: Seen, found: Measurement, frame: Callable[[int], Image], path: Path) -> None:
    figure = Figure(figsize=(10, 8.5), layout="constrained")
    figure.suptitle(describe_quality(found), wrap=True, fontsize=10)
    grid = figure.add_gridspec(4, SHOWN_FRAMES, height_ratios=(3, 1.9, 2, 1.4))
    for column in range(SHOWN_FRAMES if len(seen.pairs) else 0):
        pair = int((column + 0.5) * len(seen.pairs) / SHOWN_FRAMES)
        image = frame(seen.pairs["center"].iloc[pair])
        raw, view = (figure.add_subplot(grid[row, column], xticks=[]) for row in (0, 1))
        raw.imshow(upright(image, found.rig))
        _draw_ground(raw, found.rig)
        before, after, followed = (part[pair] for part in seen.corners)
        raw.plot(*np.stack([before[followed].T, after[followed].T], axis=1), color=SEEN, lw=1)
        raw.set_title(f"row {seen.pairs['row'].iloc[pair]}: horizon, ground, corners", fontsize=9)
        view.imshow(rectified(image, found.rig)[:BONNET_ROW])
        view.set_yticks([])
        view.set_title("as the pipeline sees it", fontsize=9)

    middle = max(0, (len(seen.pairs) - SHOWN_ROWS) // 2)
    odometry = found.odometry.iloc[middle : middle + SHOWN_ROWS]
    step_s, rows = seen.pairs.loc[odometry.index, "step_s"], np.arange(len(odometry))
    turns, steered = np.degrees(odometry["turn_rad"]), np.degrees(odometry["steered_rad"])
    curves = (
        ("turn, °/s", turns, steered / step_s, "from the steering"),
        ("speed, heights/s", odometry["step"], odometry["speed"], "smoothed"),
    )
    for row, (label, measured, fitted, how) in enumerate(curves, 2):
        axes = figure.add_subplot(grid[row, :], ylabel=label)
        axes.plot(rows, measured / step_s, ".", color=SEEN, ms=3, label="seen in the frames")
        axes.plot(rows, fitted, color=FITTED, lw=1, label=how)
        # One false time stamp would flatten the rest.
        least, most = pd.concat([measured / step_s, fitted]).quantile([0.01, 0.99])
        if most > least:
            axes.set_ylim(least - 0.1 * (most - least), most + 0.4 * (most - least))
        axes.legend(loc="upper right", ncols=2, fontsize=8)
    axes.set_xlabel("rows from the middle of the recording")
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=90)


def _draw_ground(axes: Axes, rig: Rig) -> None:
    """Squares of two camera heights, whose long sides should run as a straight track does."""
    lens, along, one = Lens(rig), np.linspace(0, 1, 60), np.ones(60)
    axes.autoscale(False)
    lines = [np.c_[x * one, -one, 0.3 * 100**along] for x in range(-4, 5, 2)]
    lines += [np.c_[8 * along - 4, -one, z * one] for z in range(2, 9, 2)]
    for line in lines:
        axes.plot(*lens.pixels(line).T, color="cyan", lw=0.5)
    around_rad = np.radians(rig.field_of_view_deg) * (along - 0.5)
    horizon = np.c_[np.sin(around_rad), 0 * one, np.cos(around_rad)]
    axes.plot(*lens.pixels(horizon).T, color=HORIZON, lw=1)
    if rig.hidden_rows:
        axes.axhspan(rig.height_px - rig.hidden_rows, rig.height_px, color="red", alpha=0.3)
