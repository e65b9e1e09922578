"""Stop the run if the merged rows are not fit to train on."""

import pandas as pd

from steer.base.errors import SteerError, run_main
from steer.dataset.validate import validate
from steer.project import Project
from steer.recordings.ledger import ledger


def main() -> None:
    project = Project.find()
    params = project.params()
    rows = pd.read_parquet(project.merged_rows)
    result = validate(rows, params.validation.max_bad_share)
    if result.failures:
        raise SteerError("\n".join(result.failures))
    project.write_metrics(
        "validate",
        ledger(rows["drop_reason"])
        | {
            "expectations": result.expectations,
            "worst_bad_share": round(result.worst_bad_share, 4),
        },
    )
    print(f"All {result.expectations} expectations are met.")
    for line in result.bad_rows:
        print(f"  Dropped from {line}.")


if __name__ == "__main__":
    run_main(main)
