"""What is learnt besides the filtered rows: a pace, and snapshots of a cloned driver's line."""

import pandas as pd

from steer.dataset.paths import with_lap_paces
from steer.dataset.table import HABITS
from steer.params import Params
from steer.project import Project
from steer.sim.habits import CAREFUL
from steer.survey.habits import describe_habits, habits_to_follow
from steer.survey.rows import open_surveyed


def rows_to_learn(project: Project, params: Params) -> pd.DataFrame:
    """The filtered rows, and those snapshots. Their frames are a pack of their own."""
    rows, (surveyed, frames) = pd.read_parquet(project.filtered_rows), open_surveyed(project)
    habits = habits_to_follow(surveyed, params)
    if habits != CAREFUL:
        print(describe_habits(habits), flush=True)
    is_wanted = params.simulate.snapshots and params.balance.simulated_share
    if is_wanted and habits and habits != CAREFUL:
        from steer.sim.generate import simulate_driver  # and so the renderer, which is slow to load

        new = simulate_driver(params.simulate, habits, project.practice_frames)
        new = new.assign(
            center=new["center"] + len(frames), label=new["steering"], follows=HABITS,
            simulated=True, split="train", drop_reason="",
        )  # fmt: skip
        rows = pd.concat([rows, new], ignore_index=True)
    return with_lap_paces(rows, params.filter, frames.rig)
