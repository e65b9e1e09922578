"""Replay's yaw and pictures against the simulator's truth: python -m benchmarks.replay_fidelity

Each stands beside the simple way: the steering law, and one camera of one row, reprojected.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate

from steer.base.errors import run_main
from steer.car.camera import CENTRE, RECORDING_CAMERAS
from steer.car.images import encode_jpeg
from steer.car.pilot import curvature_of
from steer.car.rollout import NO_PICTURE
from steer.car.warp import nearest_camera, reproject
from steer.dataset.frames import Frames, packing
from steer.dataset.table import CAMERAS
from steer.judge.pictures import Pictures
from steer.sim.drivers import Keyboard
from steer.sim.scenarios import Scenario
from steer.sim.track import Pose
from steer.sim.world import RATE_HZ, TrackWorld
from steer.survey.stretch import Stretch

# The track, the speed, and the spread of the virtual car's offset in m and heading in rad.
CASES = (
    (Scenario(4, "lake", "overcast"), 13.0, (0.6, 0.06)),
    (Scenario(1, "hills", "clear"), 7.0, (1.2, 0.25)),
)
LAP_M, POSES, MARGIN_ROWS = 400, 100, 10
ROAD = slice(55, 135)  # the rows of a frame that a network sees


def thinned_lap(world: TrackWorld, speed_mps: float, pack: Path) -> pd.DataFrame:
    """Every other row of a keyboard lap, so that pulses fall between rows; with its true poses."""
    driver, state, rows = Keyboard(world, speed_mps), world.reset(), []
    with packing(pack) as append:
        while not state.finished:
            command = driver.act(NO_PICTURE, state.speed_mps, 1 / RATE_HZ)
            if round(state.time_s * RATE_HZ) % 2 == 0:
                numbers = [append(encode_jpeg(world.frame(each))) for each in RECORDING_CAMERAS]
                truth = *world.track.pose(world.position), state.distance_m
                rows.append((state.time_s, command.steering, state.speed_mps, *numbers, *truth))
            state = world.step(command)
    columns = "time_s", "steering", "speed_mps", *CAMERAS, *Pose._fields, "along_m"
    return pd.DataFrame(rows, columns=columns)


def yaw_errors_deg(rows: pd.DataFrame, stretch: Stretch) -> list[float]:
    """The RMS for one row: by the law, and by the frames."""
    true_rad = np.diff(np.unwrap(rows["heading_rad"]))
    steered_rad = stretch.steps_m * rows["steering"].map(curvature_of).to_numpy()[:-1]
    turns_rad = np.array([steered_rad, np.diff(stretch.headings_rad)])
    return np.degrees(np.sqrt(((turns_rad - true_rad) ** 2).mean(axis=1))).tolist()


def picture_errors(
    world: TrackWorld, rows: pd.DataFrame, stretch: Stretch, spread: tuple[float, float]
) -> list[float]:
    """The mean, in grey levels: of one reprojected camera, and of replay's picture."""
    pictures, rng, errors = Pictures(stretch), np.random.default_rng(0), []
    for row in np.linspace(MARGIN_ROWS, len(rows) - MARGIN_ROWS, POSES).astype(int):
        offset_m, turned_rad = rng.normal(0, spread)
        x_m, z_m, heading_rad, along_m = rows[[*Pose._fields, "along_m"]].iloc[row]
        moved = complex(z_m, x_m) + 1j * offset_m * np.exp(1j * heading_rad)
        pose = Pose(moved.imag, moved.real, heading_rad + turned_rad)
        world.place(*world.track.locate(pose, along_m))

        camera = nearest_camera(offset_m, [0, 1, 2])
        image = stretch.frames[stretch.frame_numbers[row, camera]]
        simple = reproject(image, RECORDING_CAMERAS[camera], offset_m, turned_rad)
        point = stretch.points[row] + 1j * offset_m * np.exp(1j * stretch.headings_rad[row])
        pieced = pictures.seen_from(point, stretch.headings_rad[row] + turned_rad, row)
        truth = world.frame(CENTRE).astype(int)
        errors.append([np.abs(view - truth)[ROAD].mean() for view in (simple, pieced)])
    return np.mean(errors, axis=0).tolist()


def main() -> None:
    table = []
    for scenario, speed_mps, spread in CASES:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as pack:
            world = TrackWorld(scenario, LAP_M, speed_mps)
            rows = thinned_lap(world, speed_mps, Path(pack))
            stretch = Stretch(rows, Frames(Path(pack)))
            errors = *yaw_errors_deg(rows, stretch), *picture_errors(world, rows, stretch, spread)
            table.append((scenario.name, *errors))
    headings = "track", "yaw error, deg:\nlaw", "\nframes", "picture error:\none camera", "\nreplay"
    print(tabulate(table, headings, floatfmt=".2f"))


if __name__ == "__main__":
    run_main(main)
