"""Register the model and, outside an experiment, put it to the gate. Runs every time."""

from steer.base.errors import run_main
from steer.models.idle import recall
from steer.project import Project
from steer.recordings.entries import check_recordings_present


def main() -> None:
    project = Project.find()
    params = project.params()
    check_recordings_present(project)

    outcome = recall(project, params)  # the last one, if nothing has changed since
    if outcome is None:
        # Imported here, since MLflow takes longer to load than an idle `dvc repro` takes in all.
        from steer.models.catalog import open_catalog
        from steer.models.promote import put_to_gate, register_candidate
        from steer.report.build import report_candidate

        with open_catalog(project) as catalog:
            candidate = register_candidate(catalog, params)
            decision = put_to_gate(catalog, params, candidate)
            outcome = decision.outcome
            report_candidate(catalog, params, candidate, decision)
            decision.remember()

    project.write_metrics("promote", {"is_production": int(outcome.is_production)})
    print(*outcome.lines, sep="\n")


if __name__ == "__main__":
    run_main(main)
