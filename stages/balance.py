"""Weigh the training rows into samples, and show what training will be fed."""

import numpy as np
import pandas as pd

from steer.base.errors import run_main
from steer.base.files import write_json
from steer.car.warp import WHOLE_FRAME, Window
from steer.dataset.augment import augment, samples_of
from steer.dataset.balance import SAMPLE_COLUMNS, draw_epoch, idle_shares, make_samples, mark_unused
from steer.dataset.frames import Frames
from steer.dataset.paths import with_lap_paths
from steer.dataset.plots import plot_examples, plot_histograms
from steer.dataset.table import write_table
from steer.project import Project
from steer.recordings.ledger import ledger

PREVIEW_DRAWS = 2000
PREVIEW_PICTURES = 16
ONE_PIXEL = Window(1, 1, np.eye(3))  # for when only the label is wanted


def main() -> None:
    project = Project.find()
    settings = project.params().balance
    rng = np.random.default_rng(0)
    rows = mark_unused(with_lap_paths(pd.read_parquet(project.filtered_rows)), settings)
    kept = rows[rows["drop_reason"] == ""]
    samples = make_samples(kept, settings, rng)
    write_table(project.samples, samples, SAMPLE_COLUMNS)

    frames = Frames(project.merged_frames, project.simulated_frames)
    drawn = samples.iloc[draw_epoch(samples, PREVIEW_DRAWS, settings, 0, rng)]
    preview = samples_of(drawn)
    labels = [augment(sample, frames, ONE_PIXEL, settings, rng).steering for sample in preview]
    plot_histograms(
        project.plots / "balance.png",
        {"Filtered rows": kept["label"], "Balanced": drawn["label"], "Augmented": labels},
    )
    examples = [augment(s, frames, WHOLE_FRAME, settings, rng) for s in preview[:PREVIEW_PICTURES]]
    plot_examples(project.plots / "augmented.png", [example[:2] for example in examples])

    simulated_share = np.average(samples["simulated"], weights=samples["weight"])
    write_json(
        project.metrics_of("balance"),
        ledger(rows["drop_reason"])
        | {"samples": len(samples), "simulated_share": round(simulated_share, 3)},
    )
    print(f"{len(kept):,} rows give {len(samples):,} samples, {simulated_share:.0%} simulated.")
    for pattern in idle_shares(rows, settings):
        print(f"  No recording matches {pattern!r} in balance.shares, so it changes nothing.")


if __name__ == "__main__":
    run_main(main)
