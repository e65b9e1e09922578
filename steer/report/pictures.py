"""The report's pictures: data URIs, and coordinates for its inline maps."""

import base64
import io
from collections.abc import Callable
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
LAP_PX, LAP_STRIP_PX = 440, 110  # a replay's map is as wide as this, and so is its strip
LABEL_PX = 19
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


@dataclass(frozen=True)
class LapDrawing:
    """A replayed road with two lines on it, in SVG's pixels."""

    road: str  # its outline
    doubts: list[str]  # the outlines of the parts that the survey is not sure of
    driver: str
    model: str
    sites: list[list[float]]


def lap_map(road: Road) -> tuple[LapDrawing, list[float], int]:
    """From above, turned to lie across the page. Also where it starts, and its height."""
    centre = np.array([complex(east, -north) for east, north in road.points_m])
    sites = np.array([complex(east, -north) for east, north in (s.point_m for s in road.sites)])
    turn = np.exp(-0.5j * np.angle(np.sum((centre - centre.mean()) ** 2)))
    turn *= 1 if ((centre[-1] - centre[0]) * turn).real >= 0 else -1  # from the left, as its strip
    centre, sites = centre * turn, sites * turn
    right = 1j * np.exp(1j * np.angle(np.gradient(centre))) if len(centre) > 1 else np.ones(1)
    reach_m = max(road.half_widths_m) * (1 + 1j)
    low = complex(centre.real.min(), centre.imag.min()) - reach_m
    size = complex(centre.real.max(), centre.imag.max()) + reach_m - low
    px_per_m = min((LAP_PX - MAP_MARGIN_PX) / size.real, 0.75 * LAP_PX / size.imag)
    height_px = round(size.imag * px_per_m) + MAP_MARGIN_PX

    def placed(points: np.ndarray) -> np.ndarray:
        moved = (points - low - size / 2) * px_per_m + complex(LAP_PX, height_px) / 2
        return np.c_[moved.real, moved.imag].round(1)

    drawing = _drawn(road, lambda offsets_m: placed(centre + right * offsets_m), placed(sites))
    return drawing, placed(centre[:1])[0].tolist(), height_px


def lap_strip(road: Road) -> LapDrawing:
    """The same road pulled straight and widened, driven from left to right."""
    across_px = np.linspace(0, LAP_PX, len(road.offsets_m))
    px_per_m = LAP_STRIP_PX / 2 / (max(road.half_widths_m) + 0.5)

    def at(offsets_m: np.ndarray) -> np.ndarray:
        return np.c_[across_px, LAP_STRIP_PX / 2 + px_per_m * offsets_m]

    return _drawn(road, at, np.empty((0, 2)))


def _drawn(road: Road, at: Callable[[np.ndarray], np.ndarray], sites: np.ndarray) -> LapDrawing:
    left, right = (at(side * np.array(road.half_widths_m)) for side in (-1, 1))
    ends = np.flatnonzero(np.diff(np.r_[True, road.sure, True])).reshape(-1, 2)

    def outline(first: int, end: int) -> str:
        part = slice(max(0, first - 1), end + 1)
        return _polyline(np.r_[left[part], right[part][::-1]])

    driver, model = (_polyline(at(np.array(each))) for each in (road.driver_m, road.offsets_m))
    doubts = [outline(*pair) for pair in ends]
    return LapDrawing(outline(0, len(left)), doubts, driver, model, sites.tolist())


def label_places(points: list[list[float]], width_px: int, height_px: int) -> list[list[float]]:
    """For each point, the nearest place where its number covers no other."""
    across, down = (
        np.arange(LABEL_PX / 2, size - LABEL_PX / 2 + 1, 3) for size in (width_px, height_px)
    )
    free, places = (across[:, None] + 1j * down).ravel(), []
    for x, y in points:
        place = free[np.abs(free - complex(x, y)).argmin()] if len(free) else complex(x, y)
        free = free[np.abs(free - place) > LABEL_PX]
        places.append([place.real, place.imag])
    return places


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
