"""Stop the run if the merged rows are not fit to train on."""

from steer.base.errors import SteerError, run_main
from steer.base.files import write_json
from steer.dataset.frames import open_merged
from steer.dataset.validate import validate
from steer.project import Project
from steer.recordings.ledger import ledger


def main() -> None:
    project = Project.find()
    params = project.params()
    rows, frames = open_merged(project)
    result = validate(rows, params.validation.max_bad_share, frames, project.expectations)
    if result.failures:
        raise SteerError("\n".join(result.failures))
    write_json(project.validated, result.checks)  # for the report
    project.write_metrics(
        "validate",
        ledger(rows["drop_reason"])
        | {
            "expectations": result.expectations,
            "worst_bad_share": round(result.worst_bad_share, 4),
        },
    )
    print(f"{result.met} of {result.expectations} expectations are met.")
    if result.unmeasured:
        print(f"  Not measured, for want of recorded driving: {'; '.join(result.unmeasured)}.")
    for line in result.warnings:
        print(f"  warning: {line}")
    for line in result.bad_rows:
        print(f"  Dropped from {line}.")


if __name__ == "__main__":
    run_main(main)
