"""Draw the pictures of the manual's concept pages: python -m benchmarks.pictures

Each shows what steer's own code computes in the built-in simulator. None needs a recording or a
model: where a network would stand, the simulator's true path does.
"""

import argparse
import io
import math
import tempfile
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import PIL.Image
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from benchmarks.survey import surveyed_lap
from steer.base.errors import run_main
from steer.car.camera import BONNET_ROW, CENTRE, DRIVING, RECORDING_CAMERAS
from steer.car.images import Image
from steer.car.path import dead_reckoning
from steer.car.pilot import (
    RANGES_M,
    Autopilot,
    Bearings,
    Points,
    points_of,
    pursuit_per_m,
    steering_for,
)
from steer.car.rig import HALF_TRACK_M, TOP_SPEED_MPH, TOP_SPEED_MPS
from steer.car.rollout import Observed, Step, rollout
from steer.car.warp import nearest_camera, reproject
from steer.dataset.augment import steering_back
from steer.dataset.frames import Frames, packing
from steer.dataset.table import CAMERAS
from steer.judge.drive import Course, drive, units_of
from steer.judge.gate import decide
from steer.judge.replay import LIMIT_M, ReplayWorld
from steer.params import Params
from steer.pilot.network import never_steering
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.sim import record
from steer.sim.scenarios import Scenario, scenarios
from steer.sim.track import Place, seen_from
from steer.sim.world import TrackWorld
from steer.survey.picture import surveyed_frame
from steer.survey.stretch import Stretch

SCENARIO = Scenario(0, "lake", "clear")  # flat, so that a point on the road is easy to project
BLUE, ORANGE, RED, GREY, ROAD = "#0072b2", "#e69f00", "#d52b1e", "#666666", "#e4e4e4"
STEERING_ERROR = 0.005  # of the clone that drifts
PATH_ERRORS_RAD = (0.06, 0.05, 0.07, 0.09)  # of the gate's Production, then of its candidates
ERROR_LASTS_M = 15


def drift(figure: Figure, params: Params) -> None:
    world = TrackWorld(SCENARIO, 150, TOP_SPEED_MPS)

    def on_the_line() -> float:
        row = int(world.position.along_m / world.track.step_m + 0.5)
        return steering_for(world.track.curvature_per_m[row])

    def copies(frame: Image) -> float:
        return on_the_line() + STEERING_ERROR

    def steers_back(frame: Image) -> float:
        _, offset_m, heading_rad = world.position
        label = steering_back(on_the_line(), offset_m, heading_rad, params.balance.lookahead_m)
        return label + STEERING_ERROR

    frames: list[Image] = []
    pilot = Observed(Autopilot(copies, TOP_SPEED_MPS), frames.append)
    drifting = list(takewhile(lambda step: not step.intervened, rollout(world, pilot)))
    steady = list(rollout(world, Autopilot(steers_back, TOP_SPEED_MPS), blind=True))

    axes = figure.subplot_mosaic("ABC;ooo", height_ratios=(1, 1.5))
    plot, edge_m = axes["o"], world.half_width_m - HALF_TRACK_M
    plot.plot(*_offsets(drifting), color=RED, label="copies the steering of the centre line")
    plot.plot(*_offsets(steady), color=BLUE, label="also steers back to the line")
    plot.axhline(edge_m, color=GREY, linestyle="--", label="a wheel leaves the road")
    for letter, share in zip("ABC", (0.1, 0.6, 1), strict=True):
        seen = drifting[number := int(share * (len(drifting) - 1))].seen
        _show(axes[letter], frames[number], f"{letter}: {seen.offset_m:.1f} m off the line")
        _mark(plot, letter, seen.distance_m, seen.offset_m)
    plot.set(xlabel="distance driven, m", ylabel="offset to the right, m", ylim=(-0.4, edge_m + 1))
    plot.legend(loc="center right")


def reprojection(figure: Figure, params: Params) -> None:
    world, along_m = _before_a_bend(40)
    recorded = [world.frame(camera) for camera in RECORDING_CAMERAS]
    steering = world.track.pursue(world.position, params.simulate.lookahead_m)
    warped, true = figure.subplots(2, 3)
    poses = {"1.5 m left": (-1.5, 0.0), "on the line": (0.0, 0.0), "turned 0.1 rad right": (0, 0.1)}
    for above, below, (name, pose) in zip(warped, true, poses.items(), strict=True):
        camera = nearest_camera(pose[0], [0, 1, 2])
        view = reproject(recorded[camera], RECORDING_CAMERAS[camera], *pose)
        label = steering_back(steering, *pose, params.balance.lookahead_m)
        _show(above, view[:BONNET_ROW], f"{name}\nlabel {label:+z.2f}")
        world.place(along_m, *pose)
        _show(below, world.frame(CENTRE)[:BONNET_ROW])
    warped[0].set_ylabel("reprojected")
    true[0].set_ylabel("rendered there")


def path(figure: Figure, params: Params) -> None:
    world, along_m = _before_a_bend(12)
    world.place(along_m, 0.8)
    points = points_of(bearings := world.track.path(world.position))
    camera, above = figure.subplots(1, 2, width_ratios=(1.5, 1))
    _show(camera, world.frame(), "from the camera")
    pixels = [DRIVING.project(np.array([point.imag, 0, point.real])) for point in points]
    camera.plot(*zip(*pixels, strict=True), "o-", color=BLUE, markeredgecolor="white")
    _road_from_above(above, world, ahead_m=22)
    for range_m, bearing_rad, point in zip(RANGES_M, bearings, points, strict=True):
        above.add_patch(Circle((0, 0), range_m, fill=False, color=GREY, linewidth=0.4))
        name = f"{range_m:g} m: {bearing_rad:+.2f} rad"
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        above.text(point.imag + 0.9, point.real, name, size=8, va="center", bbox=box)
    above.plot(points.imag, points.real, "o", color=BLUE)
    above.set_title("from above")


def pure_pursuit(figure: Figure, params: Params) -> None:
    world, along_m = _before_a_bend(30)
    world.place(along_m, 2.0)
    points = points_of(world.track.path(world.position))
    lookahead_m = params.train.controller.lookahead_m
    curvature_per_m = pursuit_per_m(points, lookahead_m)
    length_m = 2 * math.asin(curvature_per_m * lookahead_m / 2) / curvature_per_m
    arc, _ = dead_reckoning(np.full(30, length_m / 30), np.full(30, curvature_per_m))
    above, plot = figure.subplots(1, 2, width_ratios=(1, 1.25))
    _road_from_above(above, world, ahead_m=14)
    above.add_patch(Circle((0, 0), lookahead_m, fill=False, color=GREY, linewidth=0.6))
    above.plot(points.imag, points.real, "o", color=BLUE)
    above.plot(arc.imag, arc.real, color=ORANGE, linewidth=2.5)
    above.plot(arc.imag[-1], arc.real[-1], "*", color=RED, markersize=14)
    above.set_title(f"one frame: steering {steering_for(curvature_per_m):+.2f}")

    class Displaced(TrackWorld):
        def reset(self) -> Any:
            super().reset()
            return self.place(0, 2.0)

    moving = Displaced(SCENARIO, 50, TOP_SPEED_MPS)
    pilot = Autopilot(lambda frame: moving.track.path(moving.position), TOP_SPEED_MPS, False)
    plot.axhline(0, color=GREY, linestyle="--")
    plot.plot(*_offsets(list(rollout(moving, pilot, blind=True))), color=ORANGE)
    plot.set(xlabel="distance driven, m", ylabel="offset to the right, m", title="every frame")


def replay(figure: Figure, params: Params) -> None:
    lap = list(record.drive(SCENARIO, "keyboard", 130, TOP_SPEED_MPS))
    views: list[Image] = []
    with tempfile.TemporaryDirectory() as folder:
        with packing(Path(folder)) as pack:
            numbers = [[pack(jpeg) for jpeg in instant.jpegs] for instant in lap]
        rows = pd.DataFrame(lap).join(pd.DataFrame(numbers, columns=CAMERAS))
        world = ReplayWorld(Stretch(rows, Frames(Path(folder))))
        pilot = Observed(never_steering(TOP_SPEED_MPS), views.append)
        steps = list(rollout(world, pilot, LIMIT_M))
        del world  # its files must be closed before Windows deletes them

    axes = figure.subplot_mosaic("ABC;ooo", height_ratios=(1, 1.5))
    plot, hits = axes["o"], [number for number, step in enumerate(steps) if step.intervened]
    plot.plot(*_offsets(steps), color=BLUE, label="a car that never steers")
    reached = [(steps[n].reached.distance_m, steps[n].reached.offset_m) for n in hits]
    plot.plot(*zip(*reached, strict=True), "x", color=RED, markersize=9, label="intervention")
    plot.hlines((-LIMIT_M, LIMIT_M), 0, steps[-1].seen.distance_m, GREY, "--", label="the limit")
    for letter, number in zip("ABC", (5, hits[0] - 4, hits[0] + 1), strict=True):
        seen = steps[number].seen
        _show(axes[letter], views[number], f"{letter}: {abs(seen.offset_m):.1f} m off the line")
        _mark(plot, letter, seen.distance_m, seen.offset_m)
    plot.set(xlabel="distance along the recording, m", ylabel="offset to the right, m")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)


def survey(figure: Figure, params: Params) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows, frames = surveyed_lap(Path(folder), Scenario(7, "mountain", "clear"), 250)
        for axes, at in zip(figure.subplots(1, 3), (60, 200, 330), strict=True):
            _show(
                axes,
                surveyed_frame(rows, at, frames),
                f"{rows['centre_m'].abs()[at]:.1f} m from the centre",
            )
        del frames  # its files must be closed before Windows deletes them


def gate(figure: Figure, params: Params) -> None:
    production, *candidates = (
        _scorecard(params, error_rad, seed) for seed, error_rad in enumerate(PATH_ERRORS_RAD)
    )
    plots = figure.subplots(1, len(candidates), sharey=True)
    for plot, candidate in zip(plots, candidates, strict=True):
        verdict = decide(candidate, lambda: production, params.promote)
        for name, card, shift, colour in (
            ("Production", production, -0.2, GREY),
            ("candidate", candidate, 0.2, BLUE),
        ):
            counts = [unit.interventions for unit in card.gating["track"]]
            tracks = np.arange(1, len(counts) + 1)
            plot.bar(tracks + shift, counts, 0.4, color=colour, label=name)
        title = f"{verdict.outcome}:\n{'promoted' if verdict.promote else 'refused'}"
        plot.set(title=title, xlabel="validation track", xticks=tracks)
    plots[0].set_ylabel("interventions at 1 m")
    plots[0].yaxis.get_major_locator().set_params(integer=True)
    plots[0].legend(loc="upper left")


def _scorecard(params: Params, error_rad: float, seed: int) -> Scorecard:
    """Of a pilot whose path is the true one, turned by an error that wanders along the road."""
    rng, drives = np.random.default_rng(seed), []
    for scenario in scenarios("validation", params.evaluate.tracks):
        world = TrackWorld(scenario, params.evaluate.track_m, TOP_SPEED_MPS)
        marks_m = np.arange(0, params.evaluate.track_m, ERROR_LASTS_M)
        policy = _misreading(world, marks_m, rng.normal(0, error_rad, len(marks_m)))
        course = Course(scenario.name, lambda w=world: w, math.inf, (scenario.grade,))  # type: ignore[misc]
        drives.append(drive(course, Autopilot(policy, TOP_SPEED_MPS, True), blind=True))
    return Scorecard("", "", TOP_SPEED_MPH, {}, {"track": units_of(drives, "road")})


def _misreading(world: TrackWorld, marks_m: Any, errors_rad: Any) -> Callable[[Image], Bearings]:
    def policy(frame: Image) -> Bearings:
        error_rad = np.interp(world.position.along_m, marks_m, errors_rad)
        return world.track.path(world.position) + error_rad

    return policy


def _before_a_bend(distance_m: float) -> tuple[TrackWorld, float]:
    """A car on the centre line, that far before the tightest point of the track."""
    world = TrackWorld(SCENARIO, math.inf, TOP_SPEED_MPS)
    along_m = float(np.abs(world.track.curvature_per_m).argmax()) * world.track.step_m - distance_m
    world.place(along_m)
    return world, along_m


def _road_from_above(plot: Any, world: TrackWorld, ahead_m: float) -> None:
    def line(offset_m: float) -> Points:
        car, steps_m = world.track.pose(world.position), world.position.along_m + np.arange(-5, 40)
        seen = (seen_from(car, world.track.pose(Place(m, offset_m))) for m in steps_m)
        return np.array([complex(forward_m, right_m) for right_m, forward_m in seen])

    outline, centre = np.r_[line(-world.half_width_m), line(world.half_width_m)[::-1]], line(0)
    plot.fill(outline.imag, outline.real, color=ROAD)
    plot.plot(centre.imag, centre.real, "--", color=GREY, linewidth=1)
    plot.plot(0, 0, "^", color="black", markersize=11, zorder=3)
    plot.set(xlim=(-0.6 * ahead_m, 0.6 * ahead_m), ylim=(-1.5, ahead_m), aspect="equal")
    plot.set(xlabel="right of the car, m", ylabel="ahead, m")


def _offsets(steps: list[Step]) -> tuple[list[float], list[float]]:
    states = [state for step in steps for state in (step.seen, step.reached)]
    return [state.distance_m for state in states], [state.offset_m for state in states]


def _show(plot: Any, image: Image, title: str = "") -> None:
    plot.imshow(image)
    plot.set(title=title, xticks=[], yticks=[])
    plot.autoscale(False)


def _mark(plot: Any, letter: str, x: float, y: float) -> None:
    plot.plot(x, y, "o", color="black")
    plot.annotate(
        letter, (x, y), (-13, -4 if y < -0.5 else 4), textcoords="offset points", weight="bold"
    )


def _save(figure: Figure, file: Path) -> None:
    """With a palette, which makes it a third of the size."""
    figure.savefig(drawn := io.BytesIO(), format="png")
    picture = PIL.Image.open(drawn).convert("RGB")
    picture.quantize(256, PIL.Image.Quantize.MAXCOVERAGE, kmeans=3).save(file, optimize=True)


# Each with its height in pixels.
PICTURES = {
    drift: 480,
    reprojection: 330,
    path: 380,
    pure_pursuit: 380,
    survey: 190,
    replay: 500,
    gate: 330,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: docs/pictures")
    project = Project.find()
    folder = parser.parse_args().out or project.root / "docs/pictures"
    folder.mkdir(parents=True, exist_ok=True)
    for draw, height_px in PICTURES.items():
        figure = Figure((9, height_px / 100), dpi=100, layout="constrained")
        draw(figure, project.params())
        _save(figure, file := folder / f"{draw.__name__.replace('_', '-')}.png")
        print(f"Wrote {file}: {file.stat().st_size / 1000:.0f} kB.")


if __name__ == "__main__":
    run_main(main)
