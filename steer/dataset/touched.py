"""How many training rows each setting of `filter` and `balance` acted on."""

import pandas as pd

from steer.dataset.filter import EXCLUDED, MISHAP, OUTWARD, STANDSTILL
from steer.dataset.table import DRIVER, NO_FRAME, SNAPSHOT
from steer.params import Balance, Filter, Section

Touched = dict[str, int]

OF_EVERY_VARIED_ROW = (
    "shift_x_px", "shift_y_px", "rotation_deg", "zoom", "brightness", "shadow_chance", "squares",
    "pixel_noise", "label_noise",
)  # fmt: skip


def touched_by_filter(rows: pd.DataFrame, params: Filter) -> Touched:
    """Of the filtered rows."""
    rows = rows[rows["split"] == "train"]
    reasons = rows["drop_reason"]
    by_driver = (rows["follows"] == DRIVER) & reasons.isin(["", OUTWARD])
    return _counted(
        follow=(rows["kind"] != SNAPSHOT) & (reasons == ""),
        drop_mishaps=reasons == MISHAP,
        smooth_s=by_driver & (params.smooth_s > 0 and not params.smooth_rows),
        smooth_rows=by_driver & (params.smooth_rows > 0),
        inward_only=reasons == OUTWARD,
        min_speed_mph=reasons == STANDSTILL,
        exclude=reasons == EXCLUDED,
    )


def touched_by_balance(rows: pd.DataFrame, samples: pd.DataFrame, settings: Balance) -> Touched:
    """`rows` are those of `mark_unused`. A row is known by its centre frame."""

    def having(chosen: pd.Series) -> pd.Series:
        return rows["center"].isin(samples.loc[chosen, "center"])

    used, groups = rows["drop_reason"] == "", set(rows["group"])
    varied = having(samples["fill"] | (not settings.augment_fills_only))
    straight = (rows["turn"].abs() < settings.straight_below) & (settings.straight_keep < 1)
    has_sides = used & ((rows["left"] != NO_FRAME) | (rows["right"] != NO_FRAME))
    reprojected = having(samples["on_path"]) & settings.reproject
    binned_by_side = settings.fill_bins > 0 and settings.cameras == "all"
    mixed = settings.simulated_share > 0 and {"snapshots", "laps"} <= groups
    return _counted(
        simulated_share=rows["simulated"] & ("real" in groups),
        snapshot_share=rows["simulated"] & mixed,
        shares=rows["share"] != 1,
        straight_below=straight,
        straight_keep=straight,
        bootstrap=used & settings.bootstrap,
        bootstrap_bias=used & settings.bootstrap,
        fill_bins=having(samples["fill"]),
        copies=having(samples["copy"] != ""),
        cameras=has_sides,
        side_correction=has_sides
        & (~reprojected | binned_by_side)
        & (settings.cameras != "centre"),
        reproject=used & settings.reproject,  # the others are levelled by it, if they are flipped
        offset_sigma_m=reprojected,
        heading_sigma_rad=reprojected,
        lookahead_m=reprojected,
        augment_fills_only=having(~samples["fill"]) & settings.augment_fills_only,
        flip_chance=varied & rows["mirrors"] & (settings.flip_chance > 0),
        steering_per_px=varied & (settings.steering_per_px * settings.shift_x_px > 0),
        square_px=varied & (settings.squares > 0),
        **{key: varied & (getattr(settings, key) > 0) for key in OF_EVERY_VARIED_ROW},
    )


def describe_touched(touched: Touched, settings: Section) -> list[str]:
    """A setting that is turned off is left out."""
    counts = ", ".join(f"{key} {count:,}" for key, count in touched.items() if count)
    idle = ", ".join(key for key, count in touched.items() if getattr(settings, key) and not count)
    lines = [f"Rows touched: {counts or 'none'}."]
    return [*lines, f"No row is touched by: {idle}."] if idle else lines


def _counted(**masks: pd.Series) -> Touched:
    return {key: int(mask.sum()) for key, mask in masks.items()}
