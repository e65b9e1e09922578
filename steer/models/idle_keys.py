"""Which of the parameters that an experiment changes cannot change its model."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from steer.base.errors import SteerError
from steer.base.tools import try_git
from steer.car.rig import Rig, rig_in
from steer.dataset.balance import make_samples, mark_unused
from steer.dataset.filter import filter_rows, shows_the_driver
from steer.dataset.paths import with_lap_paces, with_lap_paths
from steer.dataset.table import DRIVER
from steer.dataset.touched import touched_by_balance, touched_by_filter
from steer.params import Params, load_params
from steer.project import Project
from steer.survey.rows import saved_survey

WHY = "params.yaml says when each applies"
OF_A_CLONES_SNAPSHOTS = {
    f"balance.{key}"
    for key in (
        "simulated_share",
        "snapshot_share",
        "shares",
        "straight_below",
        "straight_keep",
        "fill_bins",
    )
}
NOT_FOR_A_CLONE = {"simulate.laps", "simulate.recovery_laps", "simulate.lap_m"}
NOT_WITH_A_PACE = {"train.controller.cornering_mps2", "train.controller.slowest_mps"}


def differing_keys(variants: Sequence[Params]) -> list[str]:
    first, *others = (each.dotted() for each in variants)
    return [key for key in first if any(other[key] != first[key] for other in others)]


def idle_keys(project: Project, variants: Sequence[Params]) -> list[str]:
    """Those in which the variants differ, and which act on nothing in any of them."""
    keys, rig = differing_keys(variants), rig_in(project.merged_frames)
    if not keys:
        return []
    rows = saved_survey(project)
    # The surveyed rows are those of only one choice of the earlier stages' parameters.
    stages = {key.partition(".")[0] for key in keys}
    by_counting = stages & {"filter", "balance"} and not stages & {"simulate", "merge"}
    for params in variants:
        idle = _idle_by_rule(params, rig)
        if rows is not None and shows_the_driver(rows, params.filter).any():
            idle |= NOT_FOR_A_CLONE | (NOT_WITH_A_PACE if params.train.predict_path else set())
        if rows is not None and by_counting:
            with suppress(SteerError):  # that is for the stage to explain
                idle |= _touching_no_row(rows, params, rig)
        keys = [key for key in keys if key in idle]
    return keys


def describe_idle_changes(project: Project, params: Params) -> list[str]:
    """Against the last commit, which is also what an experiment starts from."""
    committed = try_git(project.root, "show", "HEAD:./params.yaml")
    with suppress(SteerError), tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "params.yaml")).write_text(committed or "", "utf-8")
        pipeline = try_git(project.root, "show", "HEAD:./dvc.yaml")  # it says which are the user's
        file.with_name("dvc.yaml").write_text(pipeline, "utf-8")
        variants = load_params(file), params
        if idle := idle_keys(project, variants):
            said = f"warning: changing {', '.join(idle)} does nothing here; {WHY}."
            if idle == differing_keys(variants):
                said += " No other parameter of steer's differs from the last commit's."
            return [said]
    return []


def check_sweep(project: Project, variants: Sequence[Params]) -> list[str]:
    """Stop one whose trials would all drive alike. Gives warnings for one that is partly idle."""
    idle = idle_keys(project, variants)
    said = f"changing {', '.join(idle)} does nothing here; {WHY}"
    if idle and idle == differing_keys(variants):
        raise SteerError(f"every trial would drive alike, since {said}. Sweep other parameters.")
    return [f"warning: {said}."] if idle else []


def _touching_no_row(rows: pd.DataFrame, params: Params, rig: Rig) -> set[str]:
    filtered = with_lap_paces(filter_rows(rows, params.filter), params.filter, rig)
    weighed = mark_unused(with_lap_paths(filtered), params.balance, params.train.predict_path)
    samples = make_samples(
        weighed[weighed["drop_reason"] == ""], params.balance, np.random.default_rng(0)
    )
    mixed_in = filtered[~filtered["simulated"] | (params.balance.simulated_share > 0)]
    touched = {
        "filter": touched_by_filter(mixed_in, params.filter),
        "balance": touched_by_balance(weighed, samples, params.balance),
    }
    idle = {f"{name}.{key}" for name, its in touched.items() for key in its if not its[key]}
    # A driver's snapshots are too slow to render for this, so they may be what these touch.
    return idle if params.filter.follow != DRIVER else idle - OF_A_CLONES_SNAPSHOTS


def _idle_by_rule(params: Params, rig: Rig) -> set[str]:
    train = params.train
    by_path = train.predict_path and rig.tells_speed
    by_bends = by_path and params.evaluate.slow_for_bends
    applies = {
        "train.patience": train.checkpoint == "early_stopping",
        "train.drive_last": train.checkpoint == "best_driver",
        "train.controller.lookahead_m": train.predict_path,
        "train.controller.smoothing_m": by_path,
        "train.controller.crawl_mps": by_path,
        "train.controller.cornering_mps2": by_bends,
        "train.controller.slowest_mps": by_bends,
        "train.controller.throttle_per_mps": rig.tells_speed,
        "train.controller.throttle_per_m": rig.tells_speed,
    }
    applies |= dict.fromkeys(params.read_by("simulate"), params.balance.simulated_share > 0)
    return {key for key, holds in applies.items() if not holds}
