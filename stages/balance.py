"""Weigh the training rows into samples, and show what training will be fed."""

import numpy as np

from steer.base.errors import run_main
from steer.dataset.balance import SAMPLE_COLUMNS, idle_shares, make_samples, mark_unused
from steer.dataset.paths import with_lap_paths
from steer.dataset.plots import plot_samples
from steer.dataset.table import write_table
from steer.dataset.touched import describe_touched, touched_by_balance
from steer.project import Project
from steer.recordings.ledger import ledger
from steer.survey.practice import rows_to_learn


def main() -> None:
    project = Project.find()
    params, rng = project.params(), np.random.default_rng(0)
    settings = params.balance
    rows = with_lap_paths(rows_to_learn(project, params))
    rows = mark_unused(rows, settings, params.train.predict_path)
    kept = rows[rows["drop_reason"] == ""]
    samples = make_samples(kept, settings, rng)
    write_table(project.samples, samples, SAMPLE_COLUMNS)

    plot_samples(project, kept, samples, settings, rng)

    simulated_share = np.average(samples["simulated"], weights=samples["weight"])
    touched = touched_by_balance(rows, samples, settings)
    project.write_metrics(
        "balance",
        ledger(rows["drop_reason"])
        | {
            "samples": len(samples),
            "simulated_share": round(simulated_share, 3),
            "touched": touched,
        },
    )
    print(f"{len(kept):,} rows give {len(samples):,} samples, {simulated_share:.0%} simulated.")
    for line in describe_touched(touched, settings):
        print(f"  {line}")
    for pattern in idle_shares(rows, settings):
        print(f"  No recording matches {pattern!r} in balance.shares, so it changes nothing.")


if __name__ == "__main__":
    run_main(main)
