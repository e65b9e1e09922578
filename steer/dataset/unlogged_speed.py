"""The speed of a Udacity recording whose log has none, measured from its frames as a tub's is."""

from pathlib import Path

import pandas as pd

from steer.car.camera import BONNET_ROW
from steer.car.pilot import MPS_PER_MPH
from steer.car.rig import FRAME_HEIGHT, THROTTLES, TOP_SPEED_MPH, TOP_SPEED_MPS, UDACITY
from steer.dataset.frames import Frames
from steer.dataset.kept_tub import KeptTub

LONGEST_GAP_ROWS = 10  # the speeds on each side of it say more than the frames would
MEASURED = {"speed_heights_per_s", "speed_source", "speed_doubt", "trusted", "lag_s", *THROTTLES}
KNOWN = UDACITY.model_dump(exclude=MEASURED) | {"hidden_rows": FRAME_HEIGHT - BONNET_ROW}


def with_speeds(
    rows: pd.DataFrame, frames: Frames, notes: list[str], scratch: Path | None
) -> pd.DataFrame:
    """One recording's rows."""
    speeds_mps = rows.groupby("clip")["speed_mps"].transform(
        lambda its: its.interpolate(limit=LONGEST_GAP_ROWS, limit_direction="both")
    )
    lacking = rows[speeds_mps.isna() & (rows["drop_reason"] == "")]
    if len(lacking):
        found = KeptTub(lacking.assign(speed_mps=float("nan")), frames, scratch).measured(KNOWN)
        said = f"the frames do not show one; assuming {TOP_SPEED_MPH:g} mph"
        if found.rig.trusted:
            seen_mps = UDACITY.height_m * found.odometry["speed"].reindex(rows.index)
            speeds_mps = speeds_mps.fillna(seen_mps.groupby(rows["clip"]).ffill())
            said = f"the frames show about {seen_mps.median() / MPS_PER_MPH:.0f} mph"
        notes.append(f"{rows['recording'].iloc[0]}: the log has no speed, and {said}")
    return rows.assign(speed_mps=speeds_mps.fillna(TOP_SPEED_MPS))
