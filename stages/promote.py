"""Register the model and, outside an experiment, put it to the gate. Runs every time."""

from steer.base.errors import run_main
from steer.base.files import write_json
from steer.models.idle import recall
from steer.project import Project
from steer.recordings.entries import check_recordings_present


def main() -> None:
    project = Project.find()
    params = project.params()
    check_recordings_present(project)
    outcome = recall(project, params)
    if outcome is None:
        from steer.models.promote import promote_candidate  # imports MLflow, which is slow

        outcome = promote_candidate(project, params)
    write_json(project.metrics_of("promote"), {"is_production": int(outcome.is_production)})
    print(*outcome.lines, sep="\n")


if __name__ == "__main__":
    run_main(main)
