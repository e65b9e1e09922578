"""Make training data in the built-in simulator: snapshots of many looks, and a few laps."""

from steer.base.errors import run_main
from steer.dataset.table import SOURCE_COLUMNS, write_table
from steer.project import Project
from steer.sim.generate import count_simulated, simulate


def main() -> None:
    project = Project.find()
    settings = project.params().simulate
    # The table is written last, so an interrupted run leaves no rows that point at other frames.
    project.simulated_rows.unlink(missing_ok=True)
    rows = simulate(settings, project.simulated_frames)
    write_table(project.simulated_rows, rows, SOURCE_COLUMNS)

    counts = count_simulated(rows, project.simulated_frames)
    project.write_metrics("simulate", counts)
    print(
        "Simulated {snapshots:,} snapshots and {laps} laps of {lap_rows:,} rows in all "
        "({megabytes} MB).".format(**counts)
    )


if __name__ == "__main__":
    run_main(main)
