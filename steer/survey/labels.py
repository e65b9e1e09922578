"""From surveyed rows to labelled ones, by the road or by the driver."""

import pandas as pd

from steer.car.rig import Rig
from steer.dataset.filter import filter_rows
from steer.dataset.frames import Frames, packing
from steer.dataset.paths import with_lap_paces, with_lap_paths
from steer.dataset.table import HABITS, SURVEYED_COLUMNS
from steer.params import Filter, Simulate
from steer.project import Project
from steer.sim.habits import CAREFUL, Habits

NOT_THE_DRIVERS = "not the driver's line"


def labelled(rows: pd.DataFrame, params: Filter, habits: Habits | None, rig: Rig) -> pd.DataFrame:
    if habits != CAREFUL:  # the simulate stage's rows would teach the road's centre
        others = rows["simulated"] & (rows["reference"] != HABITS) & (rows["split"] == "train")
        others &= rows["drop_reason"] == ""
        rows = rows.assign(drop_reason=rows["drop_reason"].mask(others, NOT_THE_DRIVERS))
    return with_lap_paces(with_lap_paths(filter_rows(rows, params), params), params, rig)


def with_practice(
    project: Project, rows: pd.DataFrame, frames: Frames, settings: Simulate, habits: Habits | None
) -> pd.DataFrame:
    """And with snapshots of a driver who has those habits. Their frames are a pack of their own."""
    if habits is None or habits == CAREFUL or not settings.snapshots:
        with packing(project.practice_frames):
            return rows
    from steer.sim.generate import simulate_driver  # and so the renderer, which is slow to import

    practice = simulate_driver(settings, habits, project.practice_frames)
    practice = practice.assign(
        recording="sim-practice", center=practice["center"] + len(frames), reference=HABITS,
        simulated=True, clip=practice.index, block=0, split="train", drop_reason="", mishap="",
    )  # fmt: skip
    practice = practice.reindex(columns=list(SURVEYED_COLUMNS)).astype(SURVEYED_COLUMNS)
    return pd.concat([rows, practice], ignore_index=True)
