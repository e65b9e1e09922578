"""From surveyed rows to labelled ones, by the road or by the driver."""

import pandas as pd

from steer.car.rig import Rig
from steer.dataset.filter import filter_rows
from steer.dataset.paths import with_lap_paces, with_lap_paths
from steer.params import Filter
from steer.sim.habits import Habits
from steer.survey.habits import with_habits


def labelled(rows: pd.DataFrame, params: Filter, habits: Habits | None, rig: Rig) -> pd.DataFrame:
    rows = filter_rows(with_habits(rows, habits), params)
    return with_lap_paces(with_lap_paths(rows, params), params, rig)
