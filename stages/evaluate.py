"""Judge the exported model: offline errors, then replay and generated tracks."""

from steer.base.errors import run_main
from steer.judge.evaluate import Judges
from steer.judge.metrics import headlines
from steer.pilot.card import MODEL_FILE, ModelCard
from steer.project import Project
from steer.registry.tracking import log_evaluation
from steer.report.drive_plot import plot_findings
from steer.report.maps import keep_drives


def main() -> None:
    project = Project.find()
    params = project.params()
    card, model_file = ModelCard.load(project.candidate), project.candidate / MODEL_FILE
    judges = Judges(project, params)
    validation, test = judges.examine(model_file, "validation"), judges.examine(model_file, "test")
    scorecard = judges.scorecard(model_file, card.trained_on_simulated, validation, test)
    scorecard.save(project.scorecard)
    project.write_metrics("evaluate", headlines(scorecard))
    keep_drives(project, scorecard, validation, test)  # for the report
    plot_findings(project, validation, test)
    log_evaluation(project, params, card, scorecard)


if __name__ == "__main__":
    run_main(main)
