"""Weigh the training rows into samples, and show what training will be fed."""

import numpy as np
import pandas as pd

from steer.base.errors import run_main
from steer.dataset.balance import SAMPLE_COLUMNS, idle_shares, make_samples, mark_unused
from steer.dataset.frames import open_merged
from steer.dataset.paths import with_lap_paths
from steer.dataset.plots import plot_samples
from steer.dataset.table import write_table
from steer.project import Project
from steer.recordings.ledger import ledger


def main() -> None:
    project = Project.find()
    settings = project.params().balance
    rng = np.random.default_rng(0)
    rows, rig = pd.read_parquet(project.filtered_rows), open_merged(project)[1].rig
    rows = mark_unused(with_lap_paths(rows, by_seen_turns=rig.lag_s > 0), settings)
    kept = rows[rows["drop_reason"] == ""]
    samples = make_samples(kept, settings, rng)
    write_table(project.samples, samples, SAMPLE_COLUMNS)

    plot_samples(project, kept, samples, settings, rng)

    simulated_share = np.average(samples["simulated"], weights=samples["weight"])
    project.write_metrics(
        "balance",
        ledger(rows["drop_reason"])
        | {"samples": len(samples), "simulated_share": round(simulated_share, 3)},
    )
    print(f"{len(kept):,} rows give {len(samples):,} samples, {simulated_share:.0%} simulated.")
    for pattern in idle_shares(rows, settings):
        print(f"  No recording matches {pattern!r} in balance.shares, so it changes nothing.")


if __name__ == "__main__":
    run_main(main)
