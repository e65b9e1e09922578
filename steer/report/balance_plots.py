"""What balancing and augmentation do to the training data."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from steer.car.images import Image

BIN_EDGES = np.linspace(-1.025, 1.025, 42)  # one bin is centred on 0


def plot_histograms(path: Path, labels: dict[str, ArrayLike]) -> None:
    figure = Figure(figsize=(10, 3), layout="constrained")
    panels = figure.subplots(1, len(labels), sharey=True)
    for axes, (title, values) in zip(panels, labels.items(), strict=True):
        counts, _ = np.histogram(values, BIN_EDGES)
        axes.stairs(100 * counts / counts.sum(), BIN_EDGES, fill=True)
        axes.set(title=title, xlabel="steering")
    panels[0].set(ylabel="% of samples")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def plot_examples(path: Path, examples: list[tuple[Image, float]], columns: int = 4) -> None:
    rows = -(-len(examples) // columns)
    figure = Figure(figsize=(10, 1.5 * rows), layout="constrained")
    for number, (image, label) in enumerate(examples, 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.imshow(image)
        axes.set_title(f"steering {label:+.2f}", fontsize=9)
        axes.set_axis_off()
    figure.savefig(path, dpi=110)
