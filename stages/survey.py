"""Find the road in each recording, and the driver's mishaps."""

from steer.base.errors import run_main
from steer.dataset.frames import open_merged
from steer.project import Project
from steer.survey.picture import plot_survey
from steer.survey.rows import count_survey, describe_survey, save_survey, survey


def main() -> None:
    project = Project.find()
    rows = survey(project)
    save_survey(project, rows)
    _, frames = open_merged(project)
    plot_survey(rows, frames, project.plots / "survey.png")
    project.write_metrics("survey", count_survey(rows))
    print(*describe_survey(rows, frames.rig), sep="\n")


if __name__ == "__main__":
    run_main(main)
