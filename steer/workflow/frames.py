"""The project's merged table and the frames that it numbers."""

import pandas as pd

from steer.base.errors import SteerError
from steer.data.pack import Frames
from steer.project import Project


def open_merged(project: Project, cache_mb: int = 0) -> tuple[pd.DataFrame, Frames]:
    try:
        rows = pd.read_parquet(project.merged_rows)
        return rows, Frames(project.merged_frames, project.simulated_frames, cache_mb=cache_mb)
    except FileNotFoundError:
        raise SteerError(
            "the merged data is not here. Make it with `dvc repro merge`, or fetch it with "
            "`dvc pull`."
        ) from None
