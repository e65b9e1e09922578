"""Judge the exported model: offline errors, then replay and generated tracks."""

from steer.base.errors import run_main
from steer.base.files import write_text
from steer.judge.drive import first_traces
from steer.judge.evaluate import Judges
from steer.judge.metrics import headlines
from steer.pilot.card import MODEL_FILE, ModelCard
from steer.project import Project
from steer.registry.tracking import log_evaluation
from steer.report.drive_plot import plot_drives
from steer.report.maps import drive_log


def main() -> None:
    project = Project.find()
    params = project.params()
    card, model_file = ModelCard.load(project.candidate), project.candidate / MODEL_FILE
    judges = Judges(project, params)
    validation, test = judges.examine(model_file, "validation"), judges.examine(model_file, "test")
    scorecard = judges.scorecard(model_file, card.trained_on_simulated, validation, test)
    scorecard.save(project.scorecard)
    write_text(project.drives, drive_log(scorecard, validation, test).model_dump_json())
    project.write_metrics("evaluate", headlines(scorecard))

    steering = validation.steering.round(4).to_csv(index_label="frame", lineterminator="\n")
    write_text(project.plots / "steering.csv", steering)
    traces = {
        f"{judge}, {split}": first_traces(drives)
        for split, findings in (("validation", validation), ("test", test))
        for judge, drives in findings.drives.items()
    }
    plot_drives(project.plots / "drives.png", validation.steering, traces)
    log_evaluation(project, params, card, scorecard)


if __name__ == "__main__":
    run_main(main)
