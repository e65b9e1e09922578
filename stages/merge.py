"""Read every recording into one table, assign the split and pack the frames."""

import pandas as pd

from steer.base.errors import SteerError, run_main
from steer.dataset.merge import merge
from steer.dataset.table import MERGED_COLUMNS, write_table
from steer.project import Project
from steer.recordings.entries import left_over
from steer.recordings.ledger import describe_ledger, ledger
from steer.recordings.stored import project_recordings


def main() -> None:
    project = Project.find()
    params = project.params()
    if not project.simulated_rows.exists():
        raise SteerError("the simulate stage has not run. Run `dvc repro`.")
    simulated = pd.read_parquet(project.simulated_rows)
    with project_recordings(project) as recordings:
        pack, corrections = project.merged_frames, project.rig_corrections
        merged = merge(recordings, simulated, pack, params.merge, corrections, project.scratch)
    rows = merged.rows
    write_table(project.merged_rows, rows, MERGED_COLUMNS)

    real = rows[~rows["simulated"]]
    kept = real.loc[real["drop_reason"] == "", "split"]
    splits = {split: int((kept == split).sum()) for split in ("train", "validation", "test")}
    project.write_metrics(
        "merge",
        {"recordings": len(recordings), **ledger(rows["drop_reason"])}
        | {f"real_{split}_rows": count for split, count in splits.items()}
        | {"simulated_rows": len(simulated), "side_images_lost": merged.side_images_lost},
    )
    if recordings:
        print(f"Recordings: {describe_ledger(real['drop_reason'])}.")
        shares = ", ".join(f"{count:,} {split}" for split, count in splits.items())
        print(f"Split: {shares}; and {len(simulated):,} simulated rows.")
    else:
        print(f"{len(simulated):,} simulated rows and no recording; `steer add PATH` adds yours.")
    for note in merged.notes:
        print(f"  {note}.")
    for path in left_over(project.raw):
        print(f"  Left out data/raw/{path.name}, which is of another commit. `steer add` takes it.")


if __name__ == "__main__":
    run_main(main)
