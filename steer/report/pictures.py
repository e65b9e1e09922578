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
from numpy.typing import ArrayLike

from steer.car.images import Image, encode_jpeg
from steer.car.pilot import Points
from steer.judge.drive import LANE_M
from steer.report.drives import Road, SteeringTrace

MAP_PX = {"track": 200, "replay": 440}  # a map's width, for each judge
MAP_MARGIN_PX = 16
STRIP_SHARE = 0.25  # of that width: the height of the strip under the map
LABEL_PX = 19
GREY, BLUE, GREEN = "#8a929c", "#1f6fb5", "#8fcaa3"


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
    axes.plot(trace.time_s, trace.driver, color="0.8", linewidth=1, label="driver")
    if trace.label != trace.driver:
        axes.plot(trace.time_s, trace.label, color=GREEN, linewidth=2.5, label="to the centre")
    axes.plot(trace.time_s, trace.model, color=BLUE, label="model")
    return _chart_uri(axes)


@dataclass(frozen=True)
class Drawing:
    """A road with the lines that were driven on it, in SVG's pixels."""

    height: int
    road: str  # its outline
    lane: str  # that of the band within LANE_M of a track's line
    doubts: list[str]  # those of the parts that the survey is not sure of
    driver: str
    model: str
    start: list[float]
    sites: list[list[float]]


def map_of(road: Road) -> Drawing:
    """From above, turned to lie across the page."""
    width_px = MAP_PX[road.judge]
    centre = np.array([complex(east, -north) for east, north in road.points_m])
    sites = np.array([complex(east, -north) for east, north in (s.point_m for s in road.sites)])
    turn = np.exp(-0.5j * np.angle(np.sum((centre - centre.mean()) ** 2)))
    turn *= 1 if ((centre[-1] - centre[0]) * turn).real >= 0 else -1  # from the left, as its strip
    centre, sites = centre * turn, sites * turn
    right = 1j * np.exp(1j * np.angle(np.gradient(centre))) if len(centre) > 1 else np.array([1j])
    reach_m = max(road.half_widths_m) * (1 + 1j)
    low = complex(centre.real.min(), centre.imag.min()) - reach_m
    size = complex(centre.real.max(), centre.imag.max()) + reach_m - low
    px_per_m = min((width_px - MAP_MARGIN_PX) / size.real, 0.75 * width_px / size.imag)
    # Tracks stand side by side, so theirs are all of one height.
    height_px = round(0.75 * width_px if road.judge == "track" else size.imag * px_per_m)
    height_px += MAP_MARGIN_PX
    shift = complex(width_px, height_px) / 2 - (low + size / 2) * px_per_m
    centre, sites = centre * px_per_m + shift, sites * px_per_m + shift
    return _drawn(road, height_px, centre, right * px_per_m, sites)


def strip_of(road: Road) -> Drawing:
    """The same road pulled straight and widened, driven from left to right."""
    width_px = MAP_PX[road.judge]
    height_px = round(STRIP_SHARE * width_px)
    centre = np.linspace(0, width_px, len(road.offsets_m), dtype=np.complex128) + 0.5j * height_px
    px_per_m = height_px / 2 / (max(road.half_widths_m) + 0.5)
    return _drawn(road, height_px, centre, np.full(len(centre), 1j * px_per_m), centre[:0])


def _drawn(road: Road, height_px: int, centre: Points, right: Points, sites: Points) -> Drawing:
    """Pixels are complex here. `right` leads from each point of `centre` to a metre beside it."""

    def outline(
        half_widths_m: ArrayLike, part: slice = slice(None), middle: Points = centre
    ) -> str:
        across = right * np.array(half_widths_m)
        return _polyline(np.r_[(middle - across)[part], (middle + across)[part][::-1]])

    ends = np.flatnonzero(np.diff(np.r_[True, road.sure, True])).reshape(-1, 2)
    doubts = [outline(road.half_widths_m, slice(max(0, a - 1), b + 1)) for a, b in ends]
    drivers_line = centre + right * np.array(road.driver_m or 0)
    driver = _polyline(drivers_line) if road.driver_m else ""
    model = _polyline(centre + right * road.offsets_m)
    start, *marks = ([round(at.real, 1), round(at.imag, 1)] for at in (centre[0], *sites))
    asphalt, lane = outline(road.half_widths_m), outline(LANE_M, middle=drivers_line)
    return Drawing(height_px, asphalt, lane, doubts, driver, model, start, marks)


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


def _polyline(points: Points) -> str:
    return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)


def _axes(across: str, up: str) -> Axes:
    axes = Figure(figsize=(5.2, 2.6)).add_axes((0.14, 0.18, 0.84, 0.7), xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.92")
    return axes


def _chart_uri(axes: Axes) -> str:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
    svg = io.BytesIO()
    axes.figure.figure.savefig(svg, format="svg", metadata={"Date": None})
    return _uri("svg+xml", svg.getvalue())


def _uri(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
