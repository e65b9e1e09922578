"""Label the rows by the road or by the driver, and drop those that would mislead training."""

from steer.base.errors import SteerError, run_main
from steer.dataset.filter import filter_notes
from steer.dataset.plots import plot_filter
from steer.dataset.table import FILTERED_COLUMNS, write_table
from steer.dataset.touched import describe_touched, touched_by_filter
from steer.project import Project
from steer.recordings.ledger import describe_ledger, ledger
from steer.survey.habits import describe_habits, habits_to_follow
from steer.survey.labels import labelled, with_practice
from steer.survey.rows import open_surveyed


def main() -> None:
    project = Project.find()
    params = project.params()
    surveyed, frames = open_surveyed(project)
    habits = habits_to_follow(surveyed, params.filter)
    surveyed = with_practice(project, surveyed, frames, params.simulate, habits)
    rows = labelled(surveyed, params.filter, habits, frames.rig)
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
    notes = [*describe_touched(touched, params.filter), *describe_habits(habits)]
    for note in (*notes, *filter_notes(rows, params.filter)):
        print(f"  {note}")


if __name__ == "__main__":
    run_main(main)
