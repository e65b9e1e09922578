"""Label the rows by the road or by the driver, and drop those that would mislead training."""

from steer.base.errors import SteerError, run_main
from steer.dataset.filter import filter_notes, filter_rows
from steer.dataset.plots import plot_filter
from steer.dataset.table import FILTERED_COLUMNS, write_table
from steer.dataset.touched import describe_touched, touched_by_filter
from steer.project import Project
from steer.recordings.ledger import describe_ledger, ledger
from steer.survey.rows import open_surveyed


def main() -> None:
    project = Project.find()
    params = project.params()
    surveyed, _ = open_surveyed(project)
    rows = filter_rows(surveyed, params.filter)
    reasons = rows.loc[surveyed["drop_reason"] == "", "drop_reason"]
    training = rows[(rows["split"] == "train") & (rows["drop_reason"] == "")]
    if training.empty:
        raise SteerError(
            f"the filter leaves nothing to train on: it {describe_ledger(reasons)}. "
            "Loosen the filter section of params.yaml, or add a recording."
        )
    write_table(project.filtered_rows, rows, FILTERED_COLUMNS)
    plot_filter(rows, project.plots / "filter.png")
    touched = touched_by_filter(rows, params.filter)
    counts = {"train_rows": len(training), "touched": touched}
    project.write_metrics("filter", ledger(reasons) | counts)
    print(f"Filter: {describe_ledger(reasons)}.")
    for note in (*describe_touched(touched, params.filter), *filter_notes(rows, params.filter)):
        print(f"  {note}")


if __name__ == "__main__":
    run_main(main)
