"""The report's pictures: data URIs, and coordinates for its inline maps."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import PIL.Image
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from steer.car.images import Image, encode_jpeg
from steer.report.drives import Road, SteeringTrace

MAP_PX, MAP_MARGIN_PX = 200, 16
STRIP_PX, STRIP_M = 48, 3.0  # the offset's strip under a map: its height, and how far it reaches
GREY, BLUE = "#8a929c", "#1f6fb5"


def frame_uri(frame: Image) -> str:
    return _uri("jpeg", encode_jpeg(frame, quality=80))


def plot_uri(path: Path) -> str:
    return _uri("png", path.read_bytes())


def photo_uri(path: Path) -> str:
    """As JPEG, since a PNG of frames is several times larger."""
    with PIL.Image.open(path) as picture:
        return frame_uri(np.asarray(picture.convert("RGB")))


def loss_uri(losses: pd.DataFrame) -> str:
    axes = _axes("epoch", "mean squared error")
    curves = (("loss", "training", GREY), ("validation_loss", "validation", BLUE))
    for column, label, colour in curves:
        if losses[column].notna().any():
            axes.plot(losses["epoch"], losses[column], ".-", color=colour, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(bottom=0)
    return _chart_uri(axes)


def trace_uri(trace: SteeringTrace) -> str:
    axes = _axes("seconds", "steering (right is +)")
    axes.plot(trace.time_s, trace.driver, color=GREY, linewidth=1, label="driver")
    axes.plot(trace.time_s, trace.model, color=BLUE, label="model")
    return _chart_uri(axes)


@dataclass(frozen=True)
class Map:
    """In SVG's pixels."""

    path: str
    start: list[float]
    sites: list[list[float]]  # one for each of the road's
    strip: str


def map_of(road: Road) -> Map:
    points_m = np.array([*road.points_m, *(site.point_m for site in road.sites)]) * (1, -1)
    low, high = points_m.min(axis=0), points_m.max(axis=0)
    px_per_m = (MAP_PX - 2 * MAP_MARGIN_PX) / max((high - low).max(), 1)
    points = ((points_m - (low + high) / 2) * px_per_m + MAP_PX / 2).round(1)
    path, sites = np.split(points, [len(road.points_m)])
    down = STRIP_PX / 2 * (1 - np.clip(np.divide(road.offsets_m, STRIP_M), -1, 1))
    strip = np.c_[np.linspace(0, MAP_PX, len(down)), down]
    return Map(_polyline(path), path[0].tolist(), sites.tolist(), _polyline(strip))


def _polyline(points: np.ndarray) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _axes(across: str, up: str) -> Axes:
    axes = Figure(figsize=(5.2, 2.6)).add_axes((0.14, 0.18, 0.84, 0.7), xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.92")
    return axes


def _chart_uri(axes: Axes) -> str:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    svg = io.BytesIO()
    axes.figure.figure.savefig(svg, format="svg", metadata={"Date": None})
    return _uri("svg+xml", svg.getvalue())


def _uri(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
